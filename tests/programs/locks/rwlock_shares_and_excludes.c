// Readers hold a rwlock together, a writer holds it alone, and timed attempts expire.
#include "../check.h"

static pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
static int readers;
static volatile long left, right;

THREAD(read_together) {
    OK(pthread_rwlock_rdlock(&lock));
    bump(&readers);
    await(&readers, 4);
    EQ(pthread_rwlock_trywrlock(&lock), EBUSY);
    return pthread_rwlock_unlock(&lock);
}

THREAD(mix) {
    REPEAT(i, 10) {
        OK(arg % 2 ? pthread_rwlock_wrlock(&lock) : pthread_rwlock_rdlock(&lock));
        EQ(left, right);
        if (arg % 2) {
            left++;
            sched_yield();
            right++;
        }
        OK(pthread_rwlock_unlock(&lock));
    }
    return 0;
}

THREAD(expire) {
    struct timespec soon = after(CLOCK_REALTIME, 2);
    EQ(pthread_rwlock_tryrdlock(&lock), EBUSY);
    EQ(pthread_rwlock_timedrdlock(&lock, &soon), ETIMEDOUT);
    soon = after(CLOCK_MONOTONIC, 2);
    return pthread_rwlock_clockwrlock(&lock, CLOCK_MONOTONIC, &soon);
}

int main(void) {
    OK(run_all(read_together, 4));
    run_all(mix, 6);
    EQ(right, 30);
    OK(pthread_rwlock_wrlock(&lock));
    EQ(pthread_rwlock_wrlock(&lock), EDEADLK);
    EQ(pthread_rwlock_rdlock(&lock), EDEADLK);
    EQ(join(spawn(expire, 0)), ETIMEDOUT);
    OK(pthread_rwlock_unlock(&lock));
    return passed();
}
