/*
 * A small multi-level feedback queue. A thread starts at the top, and drops a level when it has used that
 * level's allotment. Once a second every thread returns to the top.
 */
#include "uthread_policy.h"

#include <stdlib.h>

enum { LEVELS = 3 };
static const uint64_t ALLOTMENT[LEVELS] = {5 * UTHREAD_MS, 10 * UTHREAD_MS, 20 * UTHREAD_MS};
static const uint64_t BOOST_PERIOD = 1000 * UTHREAD_MS;

static struct thread {
    unsigned level;
    uint64_t used;
    uthread_id behind;
} *threads;
static size_t count;

static struct queue {
    uthread_id head, tail;
    size_t length;
} queues[LEVELS];
static uint64_t last_boost;

static void push(struct queue *queue, uthread_id thread) {
    if (queue->length++ == 0)
        queue->head = thread;
    else
        threads[queue->tail].behind = thread;
    queue->tail = thread;
}

static uthread_id pop(struct queue *queue) {
    uthread_id thread = queue->head;
    queue->head = threads[thread].behind;
    queue->length--;
    return thread;
}

static void admit(uthread_id thread, struct uthread_rank rank) {
    (void)rank;
    if (thread >= count) {
        count = thread + 1;
        threads = realloc(threads, count * sizeof *threads);
        if (!threads)
            abort();
    }
    threads[thread] = (struct thread){0};
}

static void charge(uthread_id thread, uint64_t ran) {
    threads[thread].used += ran;
}

static void ready(uthread_id thread, enum uthread_reason reason) {
    struct thread *self = &threads[thread];
    /* A yield counts as a whole allotment, so a yield loop sinks to the thread that it waits for. */
    if (reason == UTHREAD_EXPIRED || reason == UTHREAD_YIELDED || self->used >= ALLOTMENT[self->level]) {
        self->level += self->level + 1 < LEVELS;
        self->used = 0;
    }
    push(&queues[self->level], thread);
}

static void boost(void) {
    for (size_t id = 0; id < count; id++)
        threads[id].level = threads[id].used = 0;
    for (int level = 1; level < LEVELS; level++)
        while (queues[level].length > 0)
            push(&queues[0], pop(&queues[level]));
}

static uthread_id pick(void) {
    if (uthread_now() - last_boost >= BOOST_PERIOD) {
        last_boost = uthread_now();
        boost();
    }
    for (int level = 0; level < LEVELS; level++)
        if (queues[level].length > 0)
            return pop(&queues[level]);
    return UTHREAD_NONE;
}

static uint64_t slice(uthread_id thread) {
    uint64_t allotment = ALLOTMENT[threads[thread].level];
    return threads[thread].used < allotment ? allotment - threads[thread].used : allotment;
}

static bool preempts(uthread_id ready, uthread_id running) {
    return threads[ready].level < threads[running].level;
}

static unsigned level(uthread_id thread) {
    return threads[thread].level;
}

const struct uthread_policy uthread_policy = {
    .version = UTHREAD_POLICY_VERSION,
    .admit = admit,
    .charge = charge,
    .ready = ready,
    .pick = pick,
    .slice = slice,
    .preempts = preempts,
    .level = level,
};
