// Process-shared mutexes, condvars, semaphores, rwlocks and barriers work among the threads of two processes.
#include "../check.h"

enum { THREADS = 4, ROUNDS = 15 };
static struct {
    pthread_mutex_t lock;
    pthread_cond_t cond;
    pthread_rwlock_t rwlock;
    pthread_barrier_t barrier;
    sem_t baton;
    int turn, total;
} *shared;
static int first;

THREAD(take_turns) {
    pthread_barrier_wait(&shared->barrier);
    REPEAT(i, ROUNDS) {
        OK(pthread_mutex_lock(&shared->lock));
        while (shared->turn % THREADS != first + 2 * arg)
            OK(pthread_cond_wait(&shared->cond, &shared->lock));
        shared->turn++;
        OK(pthread_cond_broadcast(&shared->cond));
        OK(pthread_mutex_unlock(&shared->lock));
        OK(pthread_rwlock_wrlock(&shared->rwlock));
        int seen = shared->total;
        nap(50);
        shared->total = seen + 1;
        OK(pthread_rwlock_unlock(&shared->rwlock));
        OK(first ? sem_post(&shared->baton) : sem_wait(&shared->baton));
    }
    return 0;
}

int main(void) {
    pthread_mutexattr_t lock;
    pthread_condattr_t cond;
    pthread_rwlockattr_t rwlock;
    pthread_barrierattr_t barrier;
    shared = map(4096, MAP_SHARED);
    OK(pthread_mutexattr_init(&lock));
    OK(pthread_mutexattr_setpshared(&lock, 1));
    OK(pthread_mutexattr_settype(&lock, PTHREAD_MUTEX_ERRORCHECK));
    OK(pthread_mutex_init(&shared->lock, &lock));
    OK(pthread_condattr_init(&cond));
    OK(pthread_condattr_setpshared(&cond, 1));
    OK(pthread_cond_init(&shared->cond, &cond));
    OK(pthread_rwlockattr_init(&rwlock));
    OK(pthread_rwlockattr_setpshared(&rwlock, 1));
    OK(pthread_rwlock_init(&shared->rwlock, &rwlock));
    OK(pthread_barrierattr_init(&barrier));
    OK(pthread_barrierattr_setpshared(&barrier, 1));
    OK(pthread_barrier_init(&shared->barrier, &barrier, THREADS));
    OK(sem_init(&shared->baton, 1, 0));
    // Both sides go on from the same state, and must still give their threads different ids.
    become_threaded();
    pid_t child = IN_CHILD(first = 1; run_all(take_turns, 2));
    run_all(take_turns, 2);
    OK(reap(child));
    EQ(shared->total, THREADS * ROUNDS);
    return passed();
}
