// When a robust mutex's owner exits, the next locker hears of it, with and without priority inheritance.
#include "../check.h"

static pthread_mutex_t lock;
static int held;

THREAD(die_holding) {
    OK(pthread_mutex_lock(&lock));
    bump(&held);
    settle();
    return 0;
}

int main(void) {
    REPEAT(inherit, 2) {
        pthread_mutexattr_t attr;
        OK(pthread_mutexattr_init(&attr));
        OK(pthread_mutexattr_setrobust(&attr, PTHREAD_MUTEX_ROBUST));
        OK(pthread_mutexattr_setprotocol(&attr, inherit ? PTHREAD_PRIO_INHERIT : PTHREAD_PRIO_NONE));
        OK(pthread_mutex_init(&lock, &attr));
        held = 0;
        pthread_t owner = spawn(die_holding, 0);
        await(&held, 1);
        EQ(pthread_mutex_lock(&lock), EOWNERDEAD);
        OK(pthread_mutex_consistent(&lock));
        OK(pthread_mutex_unlock(&lock));
        join(owner);
        join(spawn(die_holding, 0));
        EQ(pthread_mutex_trylock(&lock), EOWNERDEAD);
        OK(pthread_mutex_unlock(&lock));
        EQ(pthread_mutex_lock(&lock), ENOTRECOVERABLE);
        OK(pthread_mutex_destroy(&lock));
    }
    return passed();
}
