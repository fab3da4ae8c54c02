// Hands data between threads through each kind of lock. An argument names a fault to add, for a sanitizer.
#include "../check.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_barrier_t barrier;
static int turn, under_rwlock, before_barrier[2];
static volatile int unguarded;
static const char *fault = "";

THREAD(take_turns) {
    if (strcmp(fault, "race") == 0)
        unguarded++;
    REPEAT(round, 20) {
        OK(pthread_mutex_lock(&mutex));
        struct timespec limit = after(CLOCK_REALTIME, NEVER);
        while (turn % 2 != arg)
            OK(round % 2 ? pthread_cond_wait(&changed, &mutex)
                         : pthread_cond_timedwait(&changed, &mutex, &limit));
        turn++;
        OK(pthread_cond_broadcast(&changed));
        OK(pthread_mutex_unlock(&mutex));
    }
    OK(pthread_rwlock_wrlock(&rwlock));
    under_rwlock++;
    OK(pthread_rwlock_unlock(&rwlock));
    before_barrier[arg] = 1;
    pthread_barrier_wait(&barrier);
    return before_barrier[1 - arg];
}

// What it holds is no leak, though only its stack points there when the process exits.
THREAD(linger) {
    char *volatile held = malloc(100);
    pthread_barrier_wait(&barrier);
    pause();
    return held[0];
}

THREAD(leak) {
    char *volatile lost;
    REPEAT(i, 10)
        lost = malloc(100);
    return lost != NULL;
}

int main(int argc, char **argv) {
    fault = argc > 1 ? argv[1] : fault;
    OK(pthread_barrier_init(&barrier, NULL, 2));
    EQ(run_all(take_turns, 2), 2);
    EQ(turn + under_rwlock, 42);
    if (strcmp(fault, "linger") == 0) {
        OK(pthread_detach(spawn(linger, 0)));
        pthread_barrier_wait(&barrier);
    }
    if (strcmp(fault, "leak") == 0)
        join(spawn(leak, 0));
    if (strcmp(fault, "use-after-free") == 0) {
        volatile char *volatile block = malloc(8);
        free((void *)block);
        block[0] = 1;
    }
    return passed();
}
