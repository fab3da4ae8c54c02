// Each kind of timed wait ends at its deadline, and a signal ends one before that.
#include "../check.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t condvar = PTHREAD_COND_INITIALIZER;
static int signalled;

THREAD(wait_for_signal) {
    struct timespec far = after(CLOCK_REALTIME, NEVER);
    OK(pthread_mutex_lock(&mutex));
    while (!signalled)
        OK(pthread_cond_timedwait(&condvar, &mutex, &far));
    return pthread_mutex_unlock(&mutex);
}

int main(void) {
    sem_t semaphore;
    pthread_t waiter = spawn(wait_for_signal, 0);
    OK(sem_init(&semaphore, 0, 0));
    OK(pthread_mutex_lock(&mutex));
    long start = now();
    struct timespec deadline = after(CLOCK_REALTIME, 50);
    while (pthread_cond_timedwait(&condvar, &mutex, &deadline) != ETIMEDOUT)
        continue;
    AT_LEAST(now() - start, 40 * MS);
    deadline = after(CLOCK_REALTIME, 50);
    FAILS(sem_timedwait(&semaphore, &deadline), ETIMEDOUT);
    AT_LEAST(now() - start, 80 * MS);
    signalled = 1;
    OK(pthread_cond_signal(&condvar));
    OK(pthread_mutex_unlock(&mutex));
    OK(join(waiter));
    printf("%ld\n", (long)time(NULL));
    return 0;
}
