/* A woken thread assumes that the free connection is still there, but another has taken it. */
#include <assert.h>
#include <pthread.h>

enum { CLIENTS = 3 };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t returned = PTHREAD_COND_INITIALIZER;
static int free_connections = 1;

static void *client(void *arg) {
    pthread_mutex_lock(&lock);
#ifdef FIXED
    while (free_connections == 0)
#else
    if (free_connections == 0)
#endif
        pthread_cond_wait(&returned, &lock);
    assert(free_connections > 0);
    free_connections--;
    pthread_mutex_unlock(&lock);

    pthread_mutex_lock(&lock);
    free_connections++;
    pthread_cond_signal(&returned);
    pthread_mutex_unlock(&lock);
    return arg;
}

int main(void) {
    pthread_t clients[CLIENTS];
    for (int i = 0; i < CLIENTS; i++)
        pthread_create(&clients[i], NULL, client, NULL);
    for (int i = 0; i < CLIENTS; i++)
        pthread_join(clients[i], NULL);
}
