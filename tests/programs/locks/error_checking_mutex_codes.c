// An error-checking mutex reports relocking, and unlocking or waiting by a thread that does not own it.
#include "../check.h"

static pthread_mutex_t locks[2] = {PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP};
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;

THREAD(meddle) {
    EQ(pthread_cond_wait(&cond, &locks[arg]), EPERM);
    return pthread_mutex_unlock(&locks[arg]);
}

int main(void) {
    become_threaded();
    pthread_mutexattr_t attr;
    OK(pthread_mutexattr_init(&attr));
    OK(pthread_mutexattr_settype(&attr, PTHREAD_MUTEX_ERRORCHECK));
    OK(pthread_mutex_init(&locks[1], &attr));
    REPEAT(i, 2) {
        struct timespec far = after(CLOCK_REALTIME, NEVER);
        EQ(pthread_mutex_unlock(&locks[i]), EPERM);
        OK(pthread_mutex_lock(&locks[i]));
        EQ(pthread_mutex_lock(&locks[i]), EDEADLK);
        EQ(pthread_mutex_timedlock(&locks[i], &far), EDEADLK);
        EQ(pthread_mutex_trylock(&locks[i]), EBUSY);
        EQ(join(spawn(meddle, i)), EPERM);
        OK(pthread_mutex_unlock(&locks[i]));
        OK(pthread_mutex_destroy(&locks[i]));
    }
    OK(pthread_cond_destroy(&cond));
    return passed();
}
