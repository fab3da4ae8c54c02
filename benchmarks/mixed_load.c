/*
 * A load that tells schedulers apart: long CPU jobs, short jobs that arrive later, and interactive
 * sleepers. Jobs are fixed amounts of work, so only the order of running differs between schedulers.
 */
#include "harness.h"
#include "xorshift.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum {
    LONG_JOB_STEPS = 120000000, /* about 250 ms */
    SHORT_JOB_STEPS = 1000000,  /* about 2 ms */
    FIRST_ARRIVAL_NS = 200 * NS_PER_MS,
    ARRIVAL_GAP_NS = 50 * NS_PER_MS,
    NAP_NS = 10 * NS_PER_MS,
    MAX_OF_A_KIND = 10000,
};

struct job {
    pthread_t thread;
    const char *name;
    uint64_t steps;
    int64_t arrival, first_run, finish;
};

struct samples {
    int64_t *ns;
    size_t count, capacity;
};

struct sleeper {
    pthread_t thread;
    struct samples lateness;
};

static atomic_bool long_jobs_done;

static void add_sample(struct samples *samples, int64_t ns) {
    if (samples->count == samples->capacity) {
        samples->capacity = samples->capacity ? 2 * samples->capacity : 256;
        samples->ns = reallocarray(samples->ns, samples->capacity, sizeof *samples->ns);
        if (!samples->ns)
            die("out of memory");
    }
    samples->ns[samples->count++] = ns;
}

static int compare_samples(const void *left, const void *right) {
    int64_t a = *(const int64_t *)left, b = *(const int64_t *)right;
    return (a > b) - (a < b);
}

/* The nearest-rank percentile of sorted samples. */
static double percentile_ms(const struct samples *samples, size_t percent) {
    return (double)samples->ns[(samples->count * percent + 99) / 100 - 1] / NS_PER_MS;
}

static void print_samples(const char *label, struct samples *samples) {
    if (samples->count == 0)
        return;
    qsort(samples->ns, samples->count, sizeof *samples->ns, compare_samples);
    printf("%-21s median %9.3f ms, p99 %9.3f ms, %zu samples\n", label, percentile_ms(samples, 50),
           percentile_ms(samples, 99), samples->count);
}

static void sleep_until(int64_t ns) {
    struct timespec deadline = {.tv_sec = ns / NS_PER_S, .tv_nsec = ns % NS_PER_S};
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &deadline, NULL) == EINTR) {
    }
}

static void *run_job(void *argument) {
    struct job *job = argument;
    job->first_run = now_ns();
    pthread_setname_np(pthread_self(), job->name);
    burn(job->steps);
    job->finish = now_ns();
    return NULL;
}

static void *run_sleeper(void *argument) {
    struct sleeper *sleeper = argument;
    pthread_setname_np(pthread_self(), "sleeper");
    do {
        int64_t due = now_ns() + NAP_NS;
        sleep_until(due);
        add_sample(&sleeper->lateness, now_ns() - due);
    } while (!long_jobs_done);
    return NULL;
}

/*
 * A job's times count from when it is due, not from when the main thread gets to create it. A scheduler
 * that starves the main thread would otherwise hide the very delay that it causes.
 */
static struct job *start_jobs(size_t count, const char *name, uint64_t steps, int64_t first, int64_t gap) {
    struct job *jobs = allocate(count, sizeof *jobs);
    for (size_t i = 0; i < count; i++) {
        jobs[i] = (struct job){.name = name, .steps = steps, .arrival = first + (int64_t)i * gap};
        if (now_ns() < jobs[i].arrival)
            sleep_until(jobs[i].arrival);
        jobs[i].thread = start_thread(run_job, &jobs[i]);
    }
    return jobs;
}

int main(int argc, char **argv) {
    if (argc > 4)
        die("usage: %s [LONG_JOBS [SHORT_JOBS [SLEEPERS]]]", argv[0]);
    size_t long_count = argc > 1 ? parse_number(argv[1], "the number of long jobs", 1, MAX_OF_A_KIND) : 8;
    size_t short_count = argc > 2 ? parse_number(argv[2], "the number of short jobs", 0, MAX_OF_A_KIND) : 16;
    size_t sleeper_count = argc > 3 ? parse_number(argv[3], "the number of sleepers", 0, MAX_OF_A_KIND) : 2;

    int64_t start = now_ns();
    struct sleeper *sleepers = allocate(sleeper_count, sizeof *sleepers);
    for (size_t i = 0; i < sleeper_count; i++)
        sleepers[i].thread = start_thread(run_sleeper, &sleepers[i]);
    struct job *long_jobs = start_jobs(long_count, "long job", LONG_JOB_STEPS, start, 0);
    struct job *short_jobs =
        start_jobs(short_count, "short job", SHORT_JOB_STEPS, start + FIRST_ARRIVAL_NS, ARRIVAL_GAP_NS);

    struct samples lateness = {0}, response = {0}, turnaround = {0}, finish = {0};
    for (size_t i = 0; i < long_count; i++) {
        join_thread(long_jobs[i].thread);
        add_sample(&finish, long_jobs[i].finish - start);
    }
    long_jobs_done = true;
    for (size_t i = 0; i < short_count; i++) {
        join_thread(short_jobs[i].thread);
        add_sample(&response, short_jobs[i].first_run - short_jobs[i].arrival);
        add_sample(&turnaround, short_jobs[i].finish - short_jobs[i].arrival);
    }
    for (size_t i = 0; i < sleeper_count; i++) {
        join_thread(sleepers[i].thread);
        for (size_t n = 0; n < sleepers[i].lateness.count; n++)
            add_sample(&lateness, sleepers[i].lateness.ns[n]);
    }

    printf("running time: %.3f ms\n", (double)(now_ns() - start) / NS_PER_MS);
    print_samples("sleeper lateness:", &lateness);
    print_samples("short job response:", &response);
    print_samples("short job turnaround:", &turnaround);
    print_samples("long job finish:", &finish);
    return 0;
}
