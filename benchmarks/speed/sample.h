/* A sample that lasts a given time, for a program whose speed can differ a thousandfold between runs. */
#ifndef SAMPLE_H
#define SAMPLE_H

#include "../harness.h"

#include <stdbool.h>
#include <stdio.h>

struct sample {
    int64_t start, end;
};

static inline struct sample begin_sample(const char *milliseconds) {
    int64_t length = parse_number(milliseconds, "the time in milliseconds", 1, 3600000) * NS_PER_MS;
    int64_t start = now_ns();
    return (struct sample){start, start + length};
}

static inline bool is_over(struct sample sample) {
    return now_ns() >= sample.end;
}

/* The time runs up to this call, so it includes an operation that overran the sample. */
static inline void print_sample(struct sample sample, long operations) {
    printf("%.3f ns/op\n", (double)(now_ns() - sample.start) / operations);
}

#endif
