// A broadcast wakes every waiter, and the condition variable may be destroyed and overwritten at once.
#include "../check.h"

static pthread_mutex_t lock = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static int waiting, go;

THREAD(wait_for_go) {
    OK(pthread_mutex_lock(&lock));
    bump(&waiting);
    while (!go)
        OK(pthread_cond_wait(&cond, &lock));
    return pthread_mutex_unlock(&lock);
}

int main(void) {
    pthread_t threads[20];
    REPEAT(i, 20)
        threads[i] = spawn(wait_for_go, 0);
    await(&waiting, 20);
    OK(pthread_mutex_lock(&lock));
    go = 1;
    OK(pthread_cond_broadcast(&cond));
    OK(pthread_cond_destroy(&cond));
    memset(&cond, 0xee, sizeof cond);
    OK(pthread_mutex_unlock(&lock));
    REPEAT(i, 20)
        OK(join(threads[i]));
    REPEAT(i, sizeof cond)
        EQ(((unsigned char *)&cond)[i], 0xee);
    return passed();
}
