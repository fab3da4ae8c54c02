/* The main thread joins one that waits for it. Usage: stuck [yield], to wait in a loop for a new thread. */
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static atomic_bool has_started;

static void *take(void *unused) {
    has_started = 1;
    pthread_mutex_lock(&lock);
    return unused;
}

int main(int argc, char **argv) {
    pthread_t thread;
    pthread_mutex_lock(&lock);
    pthread_create(&thread, NULL, take, argv);
    if (argc == 1)
        return pthread_join(thread, NULL);
    while (!has_started)
        sched_yield();
    return 0;
}
