/* Checks, random numbers, time and thread calls that cannot fail quietly. */
#include "soak.h"

#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

void fail(const char *file, int line, const char *condition) {
    /* The failure may have left stderr's lock held. */
    dprintf(STDERR_FILENO, "soak: %s:%d: failed: %s (errno %d)\n", file, line, condition, errno);
    abort();
}

/* SplitMix64, which takes any seed. */
static uint64_t next(struct random *random) {
    uint64_t z = random->state += 0x9e3779b97f4a7c15;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
    z = (z ^ z >> 27) * 0x94d049bb133111eb;
    return z ^ z >> 31;
}

unsigned draw(struct random *random, unsigned bound) {
    return next(random) % bound;
}

struct random split(struct random *random) {
    return (struct random){next(random)};
}

int64_t now_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * NS_PER_S + now.tv_nsec;
}

struct timespec deadline_in(clockid_t clock, int64_t ns) {
    struct timespec now;
    clock_gettime(clock, &now);
    ns += now.tv_nsec;
    return (struct timespec){.tv_sec = now.tv_sec + ns / NS_PER_S, .tv_nsec = ns % NS_PER_S};
}

/* Holds errno and a floating-point sum across whatever preemptions come. */
static void compute(unsigned steps) {
    volatile int *error = &errno;
    *error = steps;
    double sum = 0;
    for (unsigned i = 0; i < steps; i++)
        sum += i;
    CHECK(*error == (int)steps && sum == steps * (steps - 1.0) / 2);
}

static void nap(int64_t ns) {
    int64_t earliest = now_ns() + ns;
    struct timespec left = {.tv_nsec = ns};
    while (nanosleep(&left, &left) != 0)
        CHECK(errno == EINTR);
    CHECK(now_ns() >= earliest);
}

void dawdle(struct random *random) {
    switch (draw(random, 8)) {
    case 0:
    case 1:
        compute(draw(random, 100000));
        break;
    case 2:
        sched_yield();
        break;
    case 3:
        nap(draw(random, 200 * NS_PER_US));
        break;
    }
}

pthread_t start(void *(*body)(void *), void *argument) {
    pthread_t thread;
    CHECK((errno = pthread_create(&thread, NULL, body, argument)) == 0);
    return thread;
}

void *join(pthread_t thread) {
    void *result;
    CHECK((errno = pthread_join(thread, &result)) == 0);
    return result;
}

void await(sem_t *semaphore) {
    while (sem_wait(semaphore) != 0)
        CHECK(errno == EINTR);
}
