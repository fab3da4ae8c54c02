// Each worker hashes a million numbers of its own, and only then adds its result with no lock.
#include <assert.h>
#include <pthread.h>

enum { WORKERS = 2, ROUNDS = 1000000, BUCKETS = 32 };

static unsigned buckets[WORKERS][BUCKETS];
#ifdef FIXED
static _Atomic int rounds_done;
#else
static int rounds_done;
#endif

static void *hash(void *arg) {
    unsigned *own = arg;
    for (unsigned i = 0; i < ROUNDS; i++)
        own[i % BUCKETS] ^= i * 2654435761u;
    rounds_done += ROUNDS;
    return NULL;
}

int main(void) {
    pthread_t threads[WORKERS];
    for (int i = 0; i < WORKERS; i++)
        pthread_create(&threads[i], NULL, hash, buckets[i]);
    for (int i = 0; i < WORKERS; i++)
        pthread_join(threads[i], NULL);
    assert(rounds_done == WORKERS * ROUNDS);
}
