// A mutex that a thread has given up to wait on a condition variable cannot be destroyed.
#include "../check.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static int stage;

THREAD(waiter) {
    OK(pthread_mutex_lock(&lock));
    store(&stage, 1);
    while (load(&stage) < 2)
        OK(pthread_cond_wait(&cond, &lock));
    return pthread_mutex_unlock(&lock);
}

int main(void) {
    pthread_t thread = spawn(waiter, 0);
    await(&stage, 1);
    // The lock is free only once the wait has begun.
    OK(pthread_mutex_lock(&lock));
    OK(pthread_mutex_unlock(&lock));
    EQ(pthread_mutex_destroy(&lock), EBUSY);
    OK(pthread_mutex_lock(&lock));
    store(&stage, 2);
    OK(pthread_cond_signal(&cond));
    OK(pthread_mutex_unlock(&lock));
    OK(join(thread));
    OK(pthread_mutex_destroy(&lock));
    return passed();
}
