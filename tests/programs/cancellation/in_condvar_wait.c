// A cancelled waiter holds the mutex in its clean-up handler, and does not swallow another waiter's signal.
#include "../check.h"

static pthread_mutex_t lock = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static int waiting, go;

static void unlock(UNUSED void *arg) {
    OK(pthread_mutex_unlock(&lock));
}

static void wait_for_go(int timed) {
    struct timespec far = after(CLOCK_REALTIME, NEVER);
    while (!go)
        OK(timed ? pthread_cond_timedwait(&cond, &lock, &far) : pthread_cond_wait(&cond, &lock));
}

THREAD(waiter) {
    OK(pthread_mutex_lock(&lock));
    bump(&waiting);
    pthread_cleanup_push(unlock, NULL);
    wait_for_go(arg);
    pthread_cleanup_pop(1);
    return 0;
}

int main(void) {
    REPEAT(i, 10) {
        waiting = go = 0;
        pthread_t victim = spawn(waiter, i % 2);
        await(&waiting, 1);
        pthread_t other = spawn(waiter, 0);
        await(&waiting, 2);
        OK(pthread_mutex_lock(&lock));
        OK(pthread_cancel(victim));
        int race = go = i >= 4;
        if (race)
            OK(pthread_cond_signal(&cond));
        OK(pthread_mutex_unlock(&lock));
        long result = join(victim);
        if (!race)
            EQ(result, PTHREAD_CANCELED);
        // A victim that returned normally has rightly used the signal.
        if (!race || result == 0) {
            OK(pthread_mutex_lock(&lock));
            go = 1;
            OK(pthread_cond_signal(&cond));
            OK(pthread_mutex_unlock(&lock));
        }
        OK(join(other));
    }
    OK(pthread_cond_destroy(&cond));
    return passed();
}
