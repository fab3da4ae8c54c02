/*
 * Each of 99 threads registers a name and then its address, under a lock for each table. The
 * hundredth looks the name up, and can find it while no thread has reached the second stage.
 */
#include <assert.h>
#include <pthread.h>

enum { THREADS = 100 };

static pthread_mutex_t names_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t addresses_lock = PTHREAD_MUTEX_INITIALIZER;
static const char *name, *address;

static void store(pthread_mutex_t *lock, const char **entry, const char *value) {
    pthread_mutex_lock(lock);
    *entry = value;
    pthread_mutex_unlock(lock);
}

static const char *load(pthread_mutex_t *lock, const char **entry) {
    pthread_mutex_lock(lock);
    const char *value = *entry;
    pthread_mutex_unlock(lock);
    return value;
}

static void *announce(void *arg) {
#ifdef FIXED
    store(&addresses_lock, &address, "room 12");
    store(&names_lock, &name, "printer");
#else
    store(&names_lock, &name, "printer");
    store(&addresses_lock, &address, "room 12");
#endif
    return arg;
}

static void *look_up(void *arg) {
    if (load(&names_lock, &name))
        assert(load(&addresses_lock, &address));
    return arg;
}

int main(void) {
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        pthread_create(&threads[i], NULL, i < THREADS - 1 ? announce : look_up, NULL);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
}
