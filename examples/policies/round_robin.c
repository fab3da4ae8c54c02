/* Round robin: threads take turns, one quantum each. `uthread policies --header` explains each callback. */
#include "uthread_policy.h"

#include <stdlib.h>

static uthread_id *behind; /* for each thread in the queue, the next one */
static size_t capacity;
static uthread_id head = UTHREAD_NONE, tail;

static void admit(uthread_id thread, struct uthread_rank rank) {
    (void)rank;
    if (thread >= capacity) {
        capacity = 2 * (size_t)thread + 16;
        behind = realloc(behind, capacity * sizeof *behind);
        if (!behind)
            abort();
    }
}

/* Whatever the reason, the thread goes to the back. */
static void ready(uthread_id thread, enum uthread_reason reason) {
    (void)reason;
    behind[thread] = UTHREAD_NONE;
    if (head == UTHREAD_NONE)
        head = thread;
    else
        behind[tail] = thread;
    tail = thread;
}

static uthread_id pick(void) {
    uthread_id thread = head;
    if (thread != UTHREAD_NONE)
        head = behind[thread];
    return thread;
}

static uint64_t slice(uthread_id thread) {
    (void)thread;
    return uthread_quantum();
}

const struct uthread_policy uthread_policy = {
    .version = UTHREAD_POLICY_VERSION, .admit = admit, .ready = ready, .pick = pick, .slice = slice};
