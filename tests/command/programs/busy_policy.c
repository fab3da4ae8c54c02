/* Round robin the hard way, through as much of the C library as it can use. */
#include "uthread_policy.h"

#include <assert.h>
#include <ctype.h>
#include <errno.h>
#include <fenv.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static struct entry {
    double arrival;
    uthread_id thread;
} *queue;
static size_t length;
static int admitted, named_turns;
static double arrivals;

static int latest_first(const void *left, const void *right) {
    return ((const struct entry *)left)->arrival < ((const struct entry *)right)->arrival ? 1 : -1;
}

static void init(void) {
    assert(admitted == 0 && arrivals == 0);
}

static void admit(uthread_id thread, struct uthread_rank rank) {
    assert(rank.period == 0 && isalpha(uthread_name(thread)[0]));
    admitted++;
}

static void ready(uthread_id thread, enum uthread_reason reason) {
    assert(reason <= UTHREAD_DISPLACED && fegetround() == FE_TONEAREST);
    queue = realloc(queue, (length + 1) * sizeof *queue);
    queue[length++] = (struct entry){sqrt(++arrivals), thread};
    char *text = malloc(5000);
    snprintf(text, 5000, "%4000f", arrivals / 3);
    free(text);
    errno = ENOSPC;
}

static uthread_id pick(void) {
    qsort(queue, length, sizeof *queue, latest_first);
    uthread_id thread = length ? queue[--length].thread : UTHREAD_NONE;
    if (strcmp(uthread_name(thread), "allocator") == 0 && named_turns++ == 0)
        printf("picked %s\n", uthread_name(thread));
    return thread;
}

static void finish(void) {
    printf("%d threads, quantum %.1f ms; ", admitted, uthread_quantum() / 1e6);
}

const struct uthread_policy uthread_policy = {
    .version = UTHREAD_POLICY_VERSION,
    .init = init,
    .admit = admit,
    .ready = ready,
    .pick = pick,
    .finish = finish,
};
