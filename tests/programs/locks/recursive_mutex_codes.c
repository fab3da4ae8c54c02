// A recursive mutex counts its owner's locks and refuses other threads.
#include "../check.h"

static pthread_mutex_t locks[2] = {PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP};

THREAD(meddle) {
    EQ(pthread_mutex_unlock(&locks[arg]), EPERM);
    return pthread_mutex_trylock(&locks[arg]);
}

int main(void) {
    become_threaded();
    pthread_mutexattr_t attr;
    OK(pthread_mutexattr_init(&attr));
    OK(pthread_mutexattr_settype(&attr, PTHREAD_MUTEX_RECURSIVE));
    OK(pthread_mutex_init(&locks[1], &attr));
    REPEAT(i, 2) {
        struct timespec past = {0, 0};
        OK(pthread_mutex_lock(&locks[i]));
        OK(pthread_mutex_lock(&locks[i]));
        OK(pthread_mutex_trylock(&locks[i]));
        OK(pthread_mutex_timedlock(&locks[i], &past));
        REPEAT(depth, 4) {
            EQ(join(spawn(meddle, i)), EBUSY);
            OK(pthread_mutex_unlock(&locks[i]));
        }
        EQ(pthread_mutex_unlock(&locks[i]), EPERM);
        OK(join(spawn(meddle, i)));
    }
    return passed();
}
