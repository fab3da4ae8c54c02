/* The check for a free seat and the booking are separate critical sections. */
#include <assert.h>
#include <pthread.h>

enum { CUSTOMERS = 3 };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int seats = CUSTOMERS - 1;

static void *book(void *arg) {
    pthread_mutex_lock(&lock);
    int available = seats > 0;
#ifndef FIXED
    pthread_mutex_unlock(&lock);
    pthread_mutex_lock(&lock);
#endif
    if (available)
        seats--;
    pthread_mutex_unlock(&lock);
    return arg;
}

int main(void) {
    pthread_t customers[CUSTOMERS];
    for (int i = 0; i < CUSTOMERS; i++)
        pthread_create(&customers[i], NULL, book, NULL);
    for (int i = 0; i < CUSTOMERS; i++)
        pthread_join(customers[i], NULL);
    assert(seats == 0);
}
