/* Threads that compute, sleep, yield and share a lock. An argument makes it busy, or makes it fail. */
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { THREADS = 3 };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static long steps = 10;

static void *work(void *name) {
    pthread_setname_np(pthread_self(), name);
    pthread_mutex_lock(&lock);
    usleep(1000);
    pthread_mutex_unlock(&lock);
    sched_yield();
    for (volatile long step = 0; step < steps; step++) {
    }
    return NULL;
}

int main(int argc, char **argv) {
    const char *mode = argc > 1 ? argv[1] : "";
    if (strcmp(mode, "busy") == 0)
        steps = 2000000;
    if (strcmp(mode, "deadlock") == 0)
        pthread_mutex_lock(&lock);

    char *names[THREADS] = {"first", "second \"<2>\"", "third"};
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        pthread_create(&threads[i], NULL, work, names[i]);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);

    if (strcmp(mode, "signal") == 0)
        abort();
    return strcmp(mode, "exit") == 0 ? 3 : 0;
}
