// One thread holds a lock whenever it gives way. Prints how many of its turns another waits for the lock.
#include "../check.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int is_stream, served;

static void lock(void) {
    is_stream ? flockfile(stdin) : (void)pthread_mutex_lock(&mutex);
}

static void unlock(void) {
    is_stream ? funlockfile(stdin) : (void)pthread_mutex_unlock(&mutex);
}

THREAD(wait_once) {
    lock();
    store(&served, 1);
    unlock();
    return 0;
}

int main(int argc, char **argv) {
    is_stream = argc > 1 && strcmp(argv[1], "stream") == 0;
    become_threaded();
    lock();
    pthread_t waiter = spawn(wait_once, 0);
    int turns = 0;
    for (; !load(&served) && turns < 1000; turns++) {
        sched_yield();
        unlock();
        lock();
    }
    unlock();
    join(waiter);
    printf("%d", turns);
    return 0;
}
