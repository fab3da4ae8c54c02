/* Producers claim slots in order but may fill them out of order, so a post can announce the wrong one. */
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>

enum { PRODUCERS = 3 };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static sem_t filled;
static int slots[PRODUCERS], claimed;

static void *produce(void *arg) {
    pthread_mutex_lock(&lock);
    int slot = claimed++;
#ifdef FIXED
    slots[slot] = 1;
    pthread_mutex_unlock(&lock);
#else
    pthread_mutex_unlock(&lock);
    slots[slot] = 1;
#endif
    sem_post(&filled);
    return arg;
}

int main(void) {
    pthread_t producers[PRODUCERS];
    sem_init(&filled, 0, 0);
    for (int i = 0; i < PRODUCERS; i++)
        pthread_create(&producers[i], NULL, produce, NULL);
    for (int i = 0; i < PRODUCERS; i++) {
        sem_wait(&filled);
        assert(slots[i] == 1);
    }
    for (int i = 0; i < PRODUCERS; i++)
        pthread_join(producers[i], NULL);
}
