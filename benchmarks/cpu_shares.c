/* Busy threads with different nice values share one core; prints what each got against its CFS weight. */
#include "harness.h"
#include "xorshift.h"

#include <errno.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

enum { STEPS_PER_UNIT = 5000 };

struct worker {
    pthread_t thread;
    int nice;
    uint64_t units;
};

static pthread_barrier_t all_niced;
static int64_t deadline;

/* CFS gives nice 0 a weight of 1024, and each nicer level four fifths of the one before. */
static double weight(int nice) {
    double weight = 1024;
    for (; nice > 0; nice--)
        weight /= 1.25;
    for (; nice < 0; nice++)
        weight *= 1.25;
    return weight;
}

/* Weights only matter between threads that compete for the same core. */
static void stay_on_this_core(void) {
    cpu_set_t cores;
    CPU_ZERO(&cores);
    CPU_SET(sched_getcpu(), &cores);
    if (sched_setaffinity(0, sizeof cores, &cores) != 0)
        die("cannot pin to one core: %s", strerror(errno));
}

/* Each worker watches the clock itself, so the run ends even where nothing preempts. */
static void *work(void *argument) {
    struct worker *worker = argument;
    if (setpriority(PRIO_PROCESS, gettid(), worker->nice) != 0)
        die("cannot set nice %d: %s", worker->nice, strerror(errno));
    pthread_barrier_wait(&all_niced);
    for (; now_ns() < deadline; worker->units++)
        burn(STEPS_PER_UNIT);
    return NULL;
}

static void print_shares(const struct worker *workers, size_t count) {
    double all_units = 0, all_weight = 0;
    for (size_t i = 0; i < count; i++) {
        all_units += workers[i].units;
        all_weight += weight(workers[i].nice);
    }
    puts("nice  weight  expected  received  received/expected");
    for (size_t i = 0; i < count; i++) {
        double expected = weight(workers[i].nice) / all_weight, received = workers[i].units / all_units;
        printf("%4d  %6.0f  %7.2f%%  %7.2f%%  %17.3f\n", workers[i].nice, weight(workers[i].nice),
               100 * expected, 100 * received, received / expected);
    }
}

int main(int argc, char **argv) {
    static char *default_nices[] = {"0", "2", "5"};
    if (argc > 1 && argv[1][0] == '-')
        die("usage: %s [SECONDS [NICE...]]", argv[0]);
    long seconds = argc > 1 ? parse_number(argv[1], "the number of seconds", 1, 3600) : 2;
    char **nices = argc > 2 ? argv + 2 : default_nices;
    size_t count = argc > 2 ? (size_t)argc - 2 : sizeof default_nices / sizeof *default_nices;

    struct worker *workers = allocate(count, sizeof *workers);
    for (size_t i = 0; i < count; i++)
        workers[i].nice = parse_number(nices[i], "a nice value", -20, 19);

    stay_on_this_core();
    check(pthread_barrier_init(&all_niced, NULL, count + 1), "cannot make a barrier");
    for (size_t i = 0; i < count; i++)
        workers[i].thread = start_thread(work, &workers[i]);
    deadline = now_ns() + seconds * NS_PER_S;
    pthread_barrier_wait(&all_niced);
    for (size_t i = 0; i < count; i++)
        join_thread(workers[i].thread);

    print_shares(workers, count);
    return 0;
}
