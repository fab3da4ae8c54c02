// Timed waits follow the right clock, reject bad arguments, and return with the mutex held.
#include "../check.h"

static pthread_mutex_t lock = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
static const clockid_t clocks[] = {CLOCK_REALTIME, CLOCK_MONOTONIC};
static pthread_cond_t conds[2];

static void expire(pthread_cond_t *cond, clockid_t id, int named) {
    struct timespec deadline = after(id, 3);
    int result;
    do
        result = named ? pthread_cond_clockwait(cond, &lock, id, &deadline)
                       : pthread_cond_timedwait(cond, &lock, &deadline);
    while (result == 0);
    EQ(result, ETIMEDOUT);
    AT_LEAST(clock_ns(id), nanoseconds(deadline));
    EQ(pthread_mutex_lock(&lock), EDEADLK);
}

THREAD(wait_in_vain) {
    struct timespec bad = {0, -1}, negative = {-5, 0};
    OK(pthread_mutex_lock(&lock));
    expire(&conds[arg], clocks[arg], 0);
    REPEAT(i, 2)
        expire(&conds[arg], clocks[i], 1);
    EQ(pthread_cond_timedwait(&conds[arg], &lock, &bad), EINVAL);
    EQ(pthread_cond_timedwait(&conds[arg], &lock, &negative), ETIMEDOUT);
    EQ(pthread_cond_clockwait(&conds[arg], &lock, CLOCK_THREAD_CPUTIME_ID, &negative), EINVAL);
    return pthread_mutex_unlock(&lock);
}

int main(void) {
    REPEAT(i, 2) {
        pthread_condattr_t attr;
        OK(pthread_condattr_init(&attr));
        OK(pthread_condattr_setclock(&attr, clocks[i]));
        OK(pthread_cond_init(&conds[i], &attr));
    }
    OK(run_all(wait_in_vain, 2));
    REPEAT(i, 2)
        OK(pthread_cond_destroy(&conds[i]));
    return passed();
}
