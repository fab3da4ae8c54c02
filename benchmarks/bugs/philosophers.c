/* Five philosophers each pick up the left fork first, and all can end up holding one. */
#include <assert.h>
#include <pthread.h>

enum { SEATS = 5, MEALS = 2 };

static pthread_mutex_t forks[SEATS];
static int uses[SEATS];

static void *dine(void *seat) {
    long first = (long)seat, second = (first + 1) % SEATS;
#ifdef FIXED
    if (second < first) {
        second = first;
        first = 0;
    }
#endif
    for (int meal = 0; meal < MEALS; meal++) {
        pthread_mutex_lock(&forks[first]);
        pthread_mutex_lock(&forks[second]);
        uses[first]++;
        uses[second]++;
        pthread_mutex_unlock(&forks[second]);
        pthread_mutex_unlock(&forks[first]);
    }
    return NULL;
}

int main(void) {
    pthread_t philosophers[SEATS];
    for (int i = 0; i < SEATS; i++)
        pthread_mutex_init(&forks[i], NULL);
    for (long i = 0; i < SEATS; i++)
        pthread_create(&philosophers[i], NULL, dine, (void *)i);
    for (int i = 0; i < SEATS; i++)
        pthread_join(philosophers[i], NULL);
    for (int i = 0; i < SEATS; i++)
        assert(uses[i] == 2 * MEALS);
}
