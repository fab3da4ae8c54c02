#include "harness.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { MAX_THREADS = 1000000 };

void die(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    fprintf(stderr, "%s: ", program_invocation_short_name);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    exit(EXIT_CANNOT_RUN);
}

void check(int error, const char *what) {
    if (error != 0)
        die("%s: %s", what, strerror(error));
}

long must(long result, const char *call) {
    if (result < 0)
        die("%s: %s", call, strerror(errno));
    return result;
}

void *allocate(size_t count, size_t size) {
    void *memory = calloc(count ? count : 1, size);
    if (!memory)
        die("out of memory");
    return memory;
}

long parse_number(const char *text, const char *what, long min, long max) {
    char *end;
    errno = 0;
    long value = strtol(text, &end, 10);
    if (errno != 0 || end == text || *end != '\0' || value < min || value > max)
        die("%s must be a whole number from %ld to %ld, not '%s'", what, min, max, text);
    return value;
}

size_t thread_count_argument(int argc, char **argv) {
    if (argc != 2)
        die("usage: %s THREADS", argv[0]);
    return parse_number(argv[1], "the thread count", 1, MAX_THREADS);
}

int64_t now_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * NS_PER_S + now.tv_nsec;
}

pthread_t start_thread(void *(*body)(void *), void *argument) {
    pthread_t thread;
    check(pthread_create(&thread, NULL, body, argument), "cannot create a thread");
    return thread;
}

void join_thread(pthread_t thread) {
    check(pthread_join(thread, NULL), "cannot join a thread");
}

struct hand {
    pthread_t thread;
    deal_fn *work;
    size_t first, stride;
};

static void *play_hand(void *argument) {
    struct hand *hand = argument;
    hand->work(hand->first, hand->stride);
    return NULL;
}

int64_t deal_to_threads(size_t threads, deal_fn *work) {
    struct hand *hands = allocate(threads, sizeof *hands);
    int64_t start = now_ns();
    for (size_t i = 0; i < threads; i++) {
        hands[i] = (struct hand){.work = work, .first = i, .stride = threads};
        hands[i].thread = start_thread(play_hand, &hands[i]);
    }
    for (size_t i = 0; i < threads; i++)
        join_thread(hands[i].thread);
    int64_t elapsed = now_ns() - start;
    free(hands);
    return elapsed;
}

int report(int64_t elapsed_ns, uint32_t result, uint32_t serial_result) {
    printf("running time: %.3f ms\n", (double)elapsed_ns / NS_PER_MS);
    printf("result: %" PRIu32 "\n", result);
    printf("serial result: %" PRIu32 "\n", serial_result);
    if (result == serial_result)
        return EXIT_SUCCESS;
    fprintf(stderr, "%s: the threads' result differs from the serial one\n", program_invocation_short_name);
    return EXIT_FAILURE;
}
