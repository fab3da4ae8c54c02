// Queues a, b and c on a mutex, unlocks and relocks it as m, and prints who got it. Meant for the fifo
// policy.
#include "../check.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

THREAD(take) {
    OK(pthread_mutex_lock(&lock));
    putchar(arg);
    return pthread_mutex_unlock(&lock);
}

int main(int argc, UNUSED char **argv) {
    pthread_t threads[3];
    OK(pthread_mutex_lock(&lock));
    REPEAT(i, 3) {
        threads[i] = spawn(take, 'a' + i);
        sched_yield();
    }
    OK(pthread_mutex_unlock(&lock));
    OK(pthread_mutex_lock(&lock));
    putchar('m');
    // With an argument, the woken run while the mutex is held again, and have to wait a second time.
    if (argc > 1)
        sched_yield();
    OK(pthread_mutex_unlock(&lock));
    REPEAT(i, 3)
        OK(join(threads[i]));
    return 0;
}
