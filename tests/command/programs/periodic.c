/*
 * A SCHED_DEADLINE thread that does three jobs. Usage: periodic WORK_MS PERIOD_MS
 * Prints how many whole periods they took, or why it could not have its deadline.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

struct attributes {
    uint32_t size, policy;
    uint64_t flags;
    int32_t nice;
    uint32_t priority;
    uint64_t runtime, deadline, period;
};

static uint64_t work, period;

static uint64_t now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000ull + time.tv_nsec;
}

static void *run(void *unused) {
    struct attributes wanted = {sizeof wanted, SCHED_DEADLINE, 0, 0, 0, 2 * period, period, period}, got;
    if (syscall(SYS_sched_setattr, 0, &wanted, 0) == 0 || errno != EINVAL)
        abort();
    wanted.runtime = period / 2;
    uint64_t start = now();
    if (syscall(SYS_sched_setattr, 0, &wanted, 0) != 0) {
        puts(strerror(errno));
        return unused;
    }
    if (syscall(SYS_sched_getattr, 0, &got, sizeof got, 0) != 0 || got.runtime != wanted.runtime)
        abort();
    for (int job = 0; job < 3; job++) {
        for (uint64_t end = now() + work; now() < end;) {
        }
        if (sched_yield() != 0)
            abort();
    }
    printf("%d\n", (int)((now() - start) / period));
    return unused;
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    work = atoi(argv[1]) * 1000000ull;
    period = atoi(argv[2]) * 1000000ull;
    pthread_t thread;
    pthread_create(&thread, NULL, run, NULL);
    return pthread_join(thread, NULL);
}
