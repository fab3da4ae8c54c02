/* The waiter drops the lock between testing the flag and waiting, and the signal falls in the gap. */
#include <pthread.h>
#include <stdbool.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t finished = PTHREAD_COND_INITIALIZER;
static bool done;

static void *work(void *arg) {
    pthread_mutex_lock(&lock);
    done = true;
    pthread_cond_signal(&finished);
    pthread_mutex_unlock(&lock);
    return arg;
}

static bool is_done(void) {
    pthread_mutex_lock(&lock);
    bool result = done;
    pthread_mutex_unlock(&lock);
    return result;
}

int main(void) {
    pthread_t worker;
    pthread_create(&worker, NULL, work, NULL);
    while (!is_done()) {
        pthread_mutex_lock(&lock);
#ifdef FIXED
        if (!done)
#endif
            pthread_cond_wait(&finished, &lock);
        pthread_mutex_unlock(&lock);
    }
    pthread_join(worker, NULL);
}
