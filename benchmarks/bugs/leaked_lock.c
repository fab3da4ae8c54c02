/* An early return, taken only while another thread is flushing, leaves the mutex locked. */
#include <pthread.h>
#include <stdbool.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static bool flushing;

static void *flush(void *arg) {
    pthread_mutex_lock(&lock);
    if (flushing) {
#ifdef FIXED
        pthread_mutex_unlock(&lock);
#endif
        return arg;
    }
    flushing = true;
    pthread_mutex_unlock(&lock);

    pthread_mutex_lock(&lock);
    flushing = false;
    pthread_mutex_unlock(&lock);
    return arg;
}

int main(void) {
    pthread_t first, second;
    pthread_create(&first, NULL, flush, NULL);
    pthread_create(&second, NULL, flush, NULL);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
}
