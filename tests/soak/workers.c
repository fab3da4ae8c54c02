/* Runs the workers in epochs. Between two epochs no worker exists, so resources can be compared. */
#include "soak.h"

#include <stdio.h>
#include <stdlib.h>

enum { EPOCH_NS = 200 * NS_PER_MS };

static const struct {
    const char *name;
    void (*run)(struct random *);
} activities[] = {
    {"creation", exercise_creation},
    {"locks", exercise_locks},
    {"I/O", exercise_io},
    {"signals", exercise_signals},
    {"cancellation", exercise_cancellation},
    {"processes", exercise_processes},
};

struct worker {
    struct random random;
    struct progress *progress;
};

static atomic_ulong rounds_of[COUNT_OF(activities)];
static pthread_barrier_t epoch_start;

/* Each worker watches the clock itself, since a policy may keep the main thread waiting. */
static void *work(void *argument) {
    struct worker *worker = argument;
    accept_process_signals(true);
    pthread_barrier_wait(&epoch_start);
    for (int64_t end = now_ns() + EPOCH_NS; now_ns() < end; worker->progress->rounds++) {
        unsigned pick = draw(&worker->random, COUNT_OF(activities));
        /* How much an activity draws depends on the schedule; the order of activities must not. */
        struct random own = split(&worker->random);
        worker->progress->activity = activities[pick].name;
        activities[pick].run(&own);
        rounds_of[pick]++;
    }
    worker->progress->activity = NULL;
    return NULL;
}

static void run_epoch(struct progress progress[WORKERS], struct random *random) {
    struct worker workers[WORKERS];
    pthread_t threads[WORKERS];
    for (int i = 0; i < WORKERS; i++) {
        workers[i] = (struct worker){.random = split(random), .progress = &progress[i]};
        threads[i] = start(work, &workers[i]);
    }
    for (int i = 0; i < WORKERS; i++)
        join(threads[i]);
}

int run_workers(struct progress progress[WORKERS], int64_t duration_ns, uint64_t seed) {
    struct random random = {seed};
    CHECK(pthread_barrier_init(&epoch_start, NULL, WORKERS) == 0);
    keep_heap_lean();
    install_signal_handlers();
    /* The main thread would otherwise take every one, and disturb nobody. */
    accept_process_signals(false);

    for (int64_t begin = now_ns(), elapsed = 0; elapsed < duration_ns;) {
        run_epoch(progress, &random);
        elapsed = now_ns() - begin;
        sample_resources((double)elapsed / duration_ns);
    }

    for (size_t i = 0; i < COUNT_OF(activities); i++)
        printf("%s%s %lu", i ? ", " : "rounds: ", activities[i].name, (unsigned long)rounds_of[i]);
    putchar('\n');
    return report_growth() ? EXIT_SUCCESS : EXIT_GREW;
}
