/*
 * A scheduling policy for uthread, in C. `uthread policies --template` prints one to start from.
 *
 * A policy defines `uthread_policy`, a table of callbacks, and only chooses: the runtime does the
 * switching. When the running thread stops, the runtime calls charge(), then ready() if the thread can
 * go on or retire() if it has exited, then pick() and slice(). A thread that blocks gets no call until it
 * is ready again. The main thread is admitted, made ready and picked like any other.
 *
 * Callbacks never overlap, so they need no lock. They have a C library of their own, and may use malloc,
 * printf, qsort and floating point. They must not make threads, or wait for one. Times are nanoseconds.
 */
#ifndef UTHREAD_POLICY_H
#define UTHREAD_POLICY_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define UTHREAD_POLICY_VERSION 1

/* A live thread. Ids are small and dense, so they can index an array. A retired one is reused. */
typedef uint32_t uthread_id;

#define UTHREAD_NONE UINT32_MAX
#define UTHREAD_FOREVER UINT64_MAX
#define UTHREAD_MS UINT64_C(1000000)

/* Why a thread joins the ready set. */
enum uthread_reason {
    UTHREAD_CREATED,
    UTHREAD_WOKEN,
    UTHREAD_YIELDED,   /* it waits for another thread, so others should get a turn before long */
    UTHREAD_EXPIRED,   /* it used up its slice */
    UTHREAD_DISPLACED, /* it gave way, because of preempts() or because its own rank changed */
};

/* What the program has said about a thread's importance. */
struct uthread_rank {
    int nice;                           /* from -20 to 19 */
    int priority;                       /* the POSIX priority, from 0 to 99 */
    uint64_t runtime, deadline, period; /* from sched_setattr, or 0 */
};

/* Only `version`, `ready` and `pick` are required. */
struct uthread_policy {
    uint32_t version; /* UTHREAD_POLICY_VERSION */

    /* Adds a thread to the ready set. */
    void (*ready)(uthread_id thread, enum uthread_reason reason);
    /* Removes and returns the thread to run, or UTHREAD_NONE if the ready set is empty. */
    uthread_id (*pick)(void);
    /* How long the thread just picked may run while others are ready. The default is the quantum. */
    uint64_t (*slice)(uthread_id thread);

    /* A thread now exists, and is not ready yet. */
    void (*admit)(uthread_id thread, struct uthread_rank rank);
    /* The running thread has exited. */
    void (*retire)(uthread_id thread);
    /* The running thread has used `ran` more CPU time. It may be called several times in one turn. */
    void (*charge)(uthread_id thread, uint64_t ran);
    /* Whether `ready`, just created, woken or re-ranked, takes the CPU from `running` at once. */
    bool (*preempts)(uthread_id ready, uthread_id running);
    /* A thread's rank has changed. It may be running, ready or blocked. */
    void (*set_rank)(uthread_id thread, struct uthread_rank rank);
    /* The thread's queue, from 0 at the top to 255. The timeline colours its turns by this. */
    unsigned (*level)(uthread_id thread);

    /* Called before the first thread is admitted, and when the process exits. */
    void (*init)(void);
    void (*finish)(void);
};

__attribute__((visibility("default"))) extern const struct uthread_policy uthread_policy;

/* The runtime fills this in. The functions below read it, and work in any callback. */
struct uthread_host {
    uint64_t quantum, seed;
    uint64_t (*now)(void);
    const char *(*name)(uthread_id thread);
};

__attribute__((weak, visibility("default"))) struct uthread_host uthread_host;

/* UTHREAD_QUANTUM, or UTHREAD_FOREVER if that is off. */
static inline uint64_t uthread_quantum(void) {
    return uthread_host.quantum;
}

/* UTHREAD_SEED, or a random number. */
static inline uint64_t uthread_seed(void) {
    return uthread_host.seed;
}

/* The time since the program made its first thread. */
static inline uint64_t uthread_now(void) {
    return uthread_host.now();
}

/* "main" or "thread-N", until the program names the thread. The text lasts until the callback returns. */
static inline const char *uthread_name(uthread_id thread) {
    return uthread_host.name(thread);
}

#ifdef __cplusplus
}
#endif

#endif
