// Timed locks expire on either clock, reject bad arguments, and succeed once the mutex is free.
#include "../check.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

THREAD(expire) {
    struct timespec deadline, bad = {0, 1000 * MS}, negative = {-1, 0};
    TAKES_AT_LEAST(5, deadline = after(CLOCK_REALTIME, 6);
                   EQ(pthread_mutex_timedlock(&lock, &deadline), ETIMEDOUT));
    TAKES_AT_LEAST(5, deadline = after(CLOCK_MONOTONIC, 5);
                   EQ(pthread_mutex_clocklock(&lock, CLOCK_MONOTONIC, &deadline), ETIMEDOUT));
    EQ(pthread_mutex_timedlock(&lock, &bad), EINVAL);
    EQ(pthread_mutex_timedlock(&lock, &negative), ETIMEDOUT);
    EQ(pthread_mutex_clocklock(&lock, CLOCK_PROCESS_CPUTIME_ID, &deadline), EINVAL);
    return 0;
}

THREAD(succeed) {
    struct timespec far = {LONG_MAX, 0};
    OK(pthread_mutex_timedlock(&lock, &far));
    return pthread_mutex_unlock(&lock);
}

int main(void) {
    OK(pthread_mutex_lock(&lock));
    pthread_t patient = spawn(succeed, 0);
    run_all(expire, 2);
    OK(pthread_mutex_unlock(&lock));
    OK(join(patient));
    struct timespec past = {0, 0};
    OK(pthread_mutex_timedlock(&lock, &past));
    return passed();
}
