/* A cache miss trades the read lock for the write lock, and does not look again. */
#include <assert.h>
#include <pthread.h>

enum { READERS = 3 };

static pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
static int cached, loads;

static void *fetch(void *arg) {
    pthread_rwlock_rdlock(&lock);
    int missing = !cached;
    pthread_rwlock_unlock(&lock);
    if (missing) {
        pthread_rwlock_wrlock(&lock);
#ifdef FIXED
        if (!cached)
#endif
            cached = ++loads;
        pthread_rwlock_unlock(&lock);
    }
    return arg;
}

int main(void) {
    pthread_t readers[READERS];
    for (int i = 0; i < READERS; i++)
        pthread_create(&readers[i], NULL, fetch, NULL);
    for (int i = 0; i < READERS; i++)
        pthread_join(readers[i], NULL);
    assert(loads == 1);
}
