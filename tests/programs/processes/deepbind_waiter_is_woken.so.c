// Opened with RTLD_DEEPBIND, this calls glibc's functions whatever is preloaded.
#include <pthread.h>

int wait_for_stage(pthread_mutex_t *lock, pthread_cond_t *cond, int *stage) {
    int error = pthread_mutex_lock(lock);
    __atomic_store_n(stage, 1, __ATOMIC_SEQ_CST);
    while (!error && *stage < 2)
        error = pthread_cond_wait(cond, lock);
    return error ?: pthread_mutex_unlock(lock);
}
