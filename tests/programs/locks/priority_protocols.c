// A priority-inheriting mutex excludes and times out, and a priority-protecting one keeps its ceiling.
#include "../check.h"

static pthread_mutex_t lock;
static volatile long total;

THREAD(add) {
    REPEAT(i, 10) {
        OK(pthread_mutex_lock(&lock));
        long seen = total;
        sched_yield();
        total = seen + 1;
        OK(pthread_mutex_unlock(&lock));
    }
    return 0;
}

THREAD(expire) {
    struct timespec soon = after(CLOCK_REALTIME, 3);
    EQ(pthread_mutex_trylock(&lock), EBUSY);
    EQ(pthread_mutex_unlock(&lock), EPERM);
    return pthread_mutex_timedlock(&lock, &soon);
}

int main(void) {
    pthread_mutexattr_t attr;
    OK(pthread_mutexattr_init(&attr));
    OK(pthread_mutexattr_setprotocol(&attr, PTHREAD_PRIO_INHERIT));
    OK(pthread_mutex_init(&lock, &attr));
    run_all(add, 4);
    EQ(total, 40);
    OK(pthread_mutex_lock(&lock));
    EQ(join(spawn(expire, 0)), ETIMEDOUT);
    OK(pthread_mutex_unlock(&lock));
    OK(pthread_mutex_destroy(&lock));
    int ceiling;
    OK(pthread_mutexattr_setprotocol(&attr, PTHREAD_PRIO_PROTECT));
    OK(pthread_mutexattr_setprioceiling(&attr, 5));
    OK(pthread_mutex_init(&lock, &attr));
    OK(pthread_mutex_setprioceiling(&lock, 7, &ceiling));
    EQ(ceiling, 5);
    OK(pthread_mutex_getprioceiling(&lock, &ceiling));
    EQ(ceiling, 7);
    return passed();
}
