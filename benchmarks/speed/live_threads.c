/* Holds many threads alive at once, all waiting, and prints what they cost in time and memory. */
#include "../harness.h"

#include <errno.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

static long thread_count;
static atomic_long arrived;
static sem_t all_arrived;

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t condvar = PTHREAD_COND_INITIALIZER;
static bool released;
static pthread_barrier_t barrier;
static sem_t semaphore;

static void wait_on_condvar(void) {
    pthread_mutex_lock(&mutex);
    while (!released)
        pthread_cond_wait(&condvar, &mutex);
    pthread_mutex_unlock(&mutex);
}

static void release_condvar(void) {
    pthread_mutex_lock(&mutex);
    released = true;
    pthread_mutex_unlock(&mutex);
    pthread_cond_broadcast(&condvar);
}

static void meet_at_barrier(void) {
    pthread_barrier_wait(&barrier);
}

static void wait_on_semaphore(void) {
    while (sem_wait(&semaphore) != 0) {
    }
}

static void release_semaphore(void) {
    for (long i = 0; i < thread_count; i++)
        sem_post(&semaphore);
}

static const struct gate {
    const char *name;
    void (*wait)(void), (*release)(void);
} gates[] = {
    {"condvar", wait_on_condvar, release_condvar},
    {"barrier", meet_at_barrier, meet_at_barrier},
    {"semaphore", wait_on_semaphore, release_semaphore},
};
static const struct gate *gate;

static const struct gate *gate_named(const char *name) {
    for (size_t i = 0; i < sizeof gates / sizeof *gates; i++)
        if (strcmp(name, gates[i].name) == 0)
            return &gates[i];
    die("threads wait on a condvar, barrier or semaphore, not on '%s'", name);
}

static void *live(void *argument) {
    if (++arrived == thread_count)
        sem_post(&all_arrived);
    gate->wait();
    return argument;
}

static long status_kib(const char *field) {
    FILE *status = fopen("/proc/self/status", "r");
    if (!status)
        die("cannot open /proc/self/status: %s", strerror(errno));
    char line[256];
    long kib = -1;
    while (kib < 0 && fgets(line, sizeof line, status))
        if (strncmp(line, field, strlen(field)) == 0)
            sscanf(line + strlen(field), "%ld", &kib);
    fclose(status);
    if (kib < 0)
        die("/proc/self/status has no %s", field);
    return kib;
}

int main(int argc, char **argv) {
    if (argc < 2 || argc > 4)
        die("usage: %s THREADS [condvar|barrier|semaphore [STACK_KIB]]", argv[0]);
    thread_count = parse_number(argv[1], "the thread count", 1, 100000000);
    gate = gate_named(argc > 2 ? argv[2] : "condvar");
    pthread_attr_t sized, *attributes = NULL;
    if (argc > 3) {
        attributes = &sized;
        pthread_attr_init(attributes);
        size_t bytes = 1024 * parse_number(argv[3], "the stack size in KiB", 16, 1024 * 1024);
        check(pthread_attr_setstacksize(attributes, bytes), "cannot set the stack size");
    }

    pthread_t *threads = allocate(thread_count, sizeof *threads);
    sem_init(&all_arrived, 0, 0);
    sem_init(&semaphore, 0, 0);
    check(pthread_barrier_init(&barrier, NULL, thread_count + 1), "cannot make a barrier");
    long resident_before = status_kib("VmRSS:"), tables_before = status_kib("VmPTE:");

    int64_t start = now_ns();
    for (long i = 0; i < thread_count; i++) {
        int error = pthread_create(&threads[i], attributes, live, NULL);
        if (error != 0)
            die("cannot create more than %ld threads: %s", i, strerror(error));
    }
    while (sem_wait(&all_arrived) != 0) {
    }
    long resident = status_kib("VmRSS:") - resident_before, tables = status_kib("VmPTE:") - tables_before;
    gate->release();
    for (long i = 0; i < thread_count; i++)
        join_thread(threads[i]);

    printf("running time: %.3f ms\n", (double)(now_ns() - start) / NS_PER_MS);
    printf("resident: %.2f KiB a thread\n", (double)resident / thread_count);
    printf("page tables: %.2f KiB a thread\n", (double)tables / thread_count);
    return 0;
}
