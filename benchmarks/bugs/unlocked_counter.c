/* An increment is a load and a store, and another thread's increments can fall between them. */
#include <assert.h>
#include <pthread.h>

enum { THREADS = 2, HITS = 10 };

#ifdef FIXED
static _Atomic int hits;
#else
static int hits;
#endif

static void *count(void *arg) {
    for (int i = 0; i < HITS; i++)
        hits++;
    return arg;
}

int main(void) {
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        pthread_create(&threads[i], NULL, count, NULL);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    assert(hits == THREADS * HITS);
}
