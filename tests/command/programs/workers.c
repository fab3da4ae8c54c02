/* Three named threads that compute a little under a lock. Usage: workers [NAME] */
#define _GNU_SOURCE
#include <pthread.h>
#include <stdio.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static volatile long total;

static void *work(void *name) {
    pthread_setname_np(pthread_self(), name);
    pthread_mutex_lock(&lock);
    for (int i = 0; i < 1000; i++)
        total++;
    pthread_mutex_unlock(&lock);
    return NULL;
}

int main(int argc, char **argv) {
    pthread_t threads[3];
    for (int i = 0; i < 3; i++)
        pthread_create(&threads[i], NULL, work, argc > 1 ? argv[1] : "worker");
    for (int i = 0; i < 3; i++)
        pthread_join(threads[i], NULL);
    printf("total %ld\n", total);
    return total != 3000;
}
