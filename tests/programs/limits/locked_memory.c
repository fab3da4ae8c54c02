// An unprivileged program that locks its memory under the usual limit of 8 MiB can run small threads.
#include "../check.h"
#include <malloc.h>

enum { LIMIT = 8 << 20, THREADS = 24, STACK = 64 << 10, NOBODY = 65534 };

static void run_small_threads(int count) {
    pthread_attr_t attr;
    pthread_t threads[THREADS];
    OK(pthread_attr_init(&attr));
    OK(pthread_attr_setstacksize(&attr, STACK));
    REPEAT(i, count)
        OK(pthread_create(&threads[i], &attr, echo, NULL));
    REPEAT(i, count)
        join(threads[i]);
}

static void lock_memory(int has_had_threads) {
    struct rlimit most;
    OK(getrlimit(RLIMIT_MEMLOCK, &most));
    if (most.rlim_max < LIMIT) {
        FAILS(mlock(BAD_ADDRESS, LIMIT), most.rlim_cur ? ENOMEM : EPERM);
        return;
    }
    limit(RLIMIT_MEMLOCK, LIMIT);
    if (has_had_threads)
        run_small_threads(THREADS);
    if (getuid() == 0)
        OK(setuid(NOBODY));
    OK(mlockall(MCL_CURRENT | MCL_FUTURE));
    run_small_threads(THREADS);
    // What the program maps is locked, and there is room for it.
    long before = status_field("VmLck:");
    map(2 << 20, MAP_PRIVATE);
    AT_LEAST(status_field("VmLck:") - before, 2 << 10);
    OK(munlockall());
    EQ(status_field("VmLck:"), 0);
}

int main(void) {
    // A thread's own arena would reserve more address space than the limit.
    EQ(mallopt(M_ARENA_MAX, 1), 1);
    REPEAT(i, 2)
        OK(reap(IN_CHILD(lock_memory(i))));
    become_threaded();
    return passed();
}
