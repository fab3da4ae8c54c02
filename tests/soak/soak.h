/*
 * The soak test. Workers draw activities from a seed, in epochs; each activity checks its own outcome
 * and leaves nothing behind. A supervising process watches for hangs and crashes.
 */
#ifndef SOAK_H
#define SOAK_H

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <time.h>

enum { WORKERS = 8, NS_PER_US = 1000, NS_PER_MS = 1000000, NS_PER_S = 1000000000 };

/* The exit status when nothing went wrong but growth. */
enum { EXIT_GREW = 3 };

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

/* Unlike assert, this always evaluates its argument. */
#define CHECK(condition) ((condition) ? (void)0 : fail(__FILE__, __LINE__, #condition))

/* support.c */

struct random {
    uint64_t state;
};

__attribute__((noreturn)) void fail(const char *file, int line, const char *condition);
/* A number below `bound`. */
unsigned draw(struct random *random, unsigned bound);
/* An independent generator, for another thread. */
struct random split(struct random *random);
int64_t now_ns(void);
struct timespec deadline_in(clockid_t clock, int64_t ns);
/* Computes, yields, sleeps or does nothing, to vary where threads meet. */
void dawdle(struct random *random);
pthread_t start(void *(*body)(void *), void *argument);
void *join(pthread_t thread);
void await(sem_t *semaphore);

/* The activities, a file each. */

void exercise_creation(struct random *random);
void exercise_locks(struct random *random);
void exercise_io(struct random *random);
void exercise_signals(struct random *random);
void exercise_cancellation(struct random *random);
void exercise_processes(struct random *random);

/* signals.c */

void install_signal_handlers(void);
/* Whether the caller, and threads that it makes from now on, may get signals sent to the process. */
void accept_process_signals(bool accept);

/* workers.c */

/* What a worker is doing, in memory that the supervisor shares. */
struct progress {
    const char *_Atomic activity;
    atomic_ulong rounds;
};

/* Runs the test, and returns its exit status. */
int run_workers(struct progress progress[WORKERS], int64_t duration_ns, uint64_t seed);

/* growth.c */

void keep_heap_lean(void);
/* Call while no worker exists. `elapsed` is the fraction of the run that has passed. */
void sample_resources(double elapsed);
/* Prints each resource, early and late in the run, and returns whether all stayed level. */
bool report_growth(void);

#endif
