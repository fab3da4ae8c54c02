/*
 * Stride scheduling. A thread's pass grows as it runs, more slowly the more tickets it holds, and the
 * least pass runs next. Tickets follow the nice value. For clarity, pick() looks at every thread.
 */
#include "uthread_policy.h"

#include <math.h>
#include <stdlib.h>

static struct thread {
    double tickets, pass;
    bool is_ready;
} *threads;
static size_t count;
static double global_pass; /* that of the thread picked last */

static void set_rank(uthread_id thread, struct uthread_rank rank) {
    threads[thread].tickets = pow(1.25, -rank.nice);
}

static void admit(uthread_id thread, struct uthread_rank rank) {
    if (thread >= count) {
        count = thread + 1;
        threads = realloc(threads, count * sizeof *threads);
        if (!threads)
            abort();
    }
    threads[thread] = (struct thread){0};
    set_rank(thread, rank);
}

static void charge(uthread_id thread, uint64_t ran) {
    threads[thread].pass += (double)ran / threads[thread].tickets;
}

static void ready(uthread_id thread, enum uthread_reason reason) {
    /* A yield gives up a whole stride. Otherwise a yield loop would have to burn its way past the others. */
    if (reason == UTHREAD_YIELDED)
        charge(thread, UTHREAD_MS);
    /* Sleeping earns no credit. */
    threads[thread].pass = fmax(threads[thread].pass, global_pass);
    threads[thread].is_ready = true;
}

static uthread_id pick(void) {
    uthread_id best = UTHREAD_NONE;
    for (uthread_id id = 0; id < count; id++)
        if (threads[id].is_ready && (best == UTHREAD_NONE || threads[id].pass < threads[best].pass))
            best = id;
    if (best != UTHREAD_NONE) {
        threads[best].is_ready = false;
        global_pass = threads[best].pass;
    }
    return best;
}

const struct uthread_policy uthread_policy = {
    .version = UTHREAD_POLICY_VERSION,
    .admit = admit,
    .set_rank = set_rank,
    .charge = charge,
    .ready = ready,
    .pick = pick,
};
