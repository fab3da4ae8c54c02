// A lost wake-up. A thread that ticks for ever keeps it from being a deadlock.
#include <pthread.h>
#include <stdbool.h>
#include <unistd.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static _Atomic bool loaded;

static void *tick(void *arg) {
    while (sleep(1) == 0) {
    }
    return arg;
}

static void *load(void *arg) {
    pthread_mutex_lock(&lock);
    loaded = true;
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&lock);
    return arg;
}

int main(void) {
    pthread_t ticker, loader;
    pthread_create(&ticker, NULL, tick, NULL);
    pthread_create(&loader, NULL, load, NULL);
    bool must_wait = !loaded;
    pthread_mutex_lock(&lock);
#ifdef FIXED
    must_wait = !loaded;
#endif
    if (must_wait)
        pthread_cond_wait(&changed, &lock);
    pthread_mutex_unlock(&lock);
    pthread_join(loader, NULL);
}
