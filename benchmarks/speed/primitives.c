/* Times one thread primitive. fibers.cpp and goroutines.go do the same work under the same names. */
#include "../harness.h"

#include <limits.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static long operations;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t turn_changed = PTHREAD_COND_INITIALIZER;

/* Taking turns makes every operation a real switch, even where a yield may return to its caller. */
static void yield_turns(size_t first, size_t stride) {
    static atomic_long turn;
    for (long mine = first; mine < operations; mine += stride) {
        while (atomic_load_explicit(&turn, memory_order_relaxed) != mine)
            sched_yield();
        atomic_store_explicit(&turn, mine + 1, memory_order_relaxed);
    }
}

static void condvar_turns(size_t first, size_t stride) {
    static long turn;
    for (long mine = first; mine < operations; mine += stride) {
        pthread_mutex_lock(&mutex);
        while (turn != mine)
            pthread_cond_wait(&turn_changed, &mutex);
        turn++;
        pthread_cond_signal(&turn_changed);
        pthread_mutex_unlock(&mutex);
    }
}

static void yield(void) {
    deal_to_threads(2, yield_turns);
}

static void condvar(void) {
    deal_to_threads(2, condvar_turns);
}

static void lock(void) {
    static volatile long guarded;
    for (long i = 0; i < operations; i++) {
        pthread_mutex_lock(&mutex);
        guarded = i;
        pthread_mutex_unlock(&mutex);
    }
    (void)guarded;
}

static void *do_nothing(void *argument) {
    return argument;
}

static void create(void) {
    for (long i = 0; i < operations; i++)
        join_thread(start_thread(do_nothing, NULL));
}

static void null_syscall(void) {
    for (long i = 0; i < operations; i++)
        getppid();
}

static pthread_barrier_t bystander_barrier;

/* Keeps the process threaded: glibc skips its atomic instructions while there is one thread. */
static void *stand_by(void *argument) {
    pthread_barrier_wait(&bystander_barrier);
    pthread_barrier_wait(&bystander_barrier);
    return argument;
}

static int64_t time_in_threaded_process(void (*workload)(void)) {
    check(pthread_barrier_init(&bystander_barrier, NULL, 2), "cannot make a barrier");
    pthread_t bystander = start_thread(stand_by, NULL);
    pthread_barrier_wait(&bystander_barrier);

    int64_t start = now_ns();
    workload();
    int64_t elapsed = now_ns() - start;

    pthread_barrier_wait(&bystander_barrier);
    join_thread(bystander);
    return elapsed;
}

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        void (*run)(void);
    } workloads[] = {
        {"yield", yield}, {"condvar", condvar}, {"lock", lock}, {"create", create}, {"syscall", null_syscall},
    };

    for (size_t i = 0; argc == 3 && i < sizeof workloads / sizeof *workloads; i++) {
        if (strcmp(argv[1], workloads[i].name) == 0) {
            operations = parse_number(argv[2], "the number of operations", 1, LONG_MAX / 2);
            printf("%.3f ns/op\n", (double)time_in_threaded_process(workloads[i].run) / operations);
            return 0;
        }
    }
    die("usage: %s yield|condvar|lock|create|syscall OPERATIONS", argv[0]);
}
