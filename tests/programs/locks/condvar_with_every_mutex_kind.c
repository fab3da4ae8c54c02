// A condition variable works with recursive, error-checking, robust, inheriting and shared mutexes.
#include "../check.h"

static pthread_mutex_t lock;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static int turn;

THREAD(play) {
    struct timespec far = after(CLOCK_REALTIME, NEVER);
    OK(pthread_mutex_lock(&lock));
    REPEAT(i, 20) {
        while (turn % 2 != arg)
            OK(arg ? pthread_cond_wait(&cond, &lock) : pthread_cond_timedwait(&cond, &lock, &far));
        turn++;
        OK(pthread_cond_signal(&cond));
    }
    return pthread_mutex_unlock(&lock);
}

int main(void) {
    const struct {
        int (*set)(pthread_mutexattr_t *, int);
        int value;
    } kinds[] = {
        {pthread_mutexattr_settype, PTHREAD_MUTEX_RECURSIVE},
        {pthread_mutexattr_settype, PTHREAD_MUTEX_ERRORCHECK},
        {pthread_mutexattr_settype, PTHREAD_MUTEX_NORMAL},
        {pthread_mutexattr_setrobust, PTHREAD_MUTEX_ROBUST},
        {pthread_mutexattr_setprotocol, PTHREAD_PRIO_INHERIT},
        {pthread_mutexattr_setpshared, PTHREAD_PROCESS_SHARED},
    };
    REPEAT(i, COUNT(kinds)) {
        pthread_mutexattr_t attr;
        OK(pthread_mutexattr_init(&attr));
        OK(kinds[i].set(&attr, kinds[i].value));
        OK(pthread_mutex_init(&lock, &attr));
        OK(run_all(play, 2));
        OK(pthread_mutex_destroy(&lock));
    }
    EQ(turn, 40 * COUNT(kinds));
    return passed();
}
