// Locks taken before the first thread exists are still held, by the same owner, afterwards.
#include "../check.h"

static pthread_mutex_t locks[] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP,
                                  PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP};
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static int released;

THREAD(take) {
    OK(arg < 3 ? pthread_mutex_lock(&locks[arg]) : pthread_rwlock_rdlock(&rwlock));
    return load(&released);
}

int main(void) {
    pthread_t threads[4];
    REPEAT(i, 3)
        OK(pthread_mutex_lock(&locks[i]));
    OK(pthread_mutex_lock(&locks[1]));
    OK(pthread_rwlock_wrlock(&rwlock));
    REPEAT(i, 4)
        threads[i] = spawn(take, i);
    EQ(pthread_mutex_lock(&locks[2]), EDEADLK);
    OK(pthread_mutex_unlock(&locks[1]));
    settle();
    store(&released, 1);
    REPEAT(i, 3)
        OK(pthread_mutex_unlock(&locks[i]));
    OK(pthread_rwlock_unlock(&rwlock));
    REPEAT(i, 4)
        EQ(join(threads[i]), 1);
    return passed();
}
