// A handler forks during a wait for a mutex. In the child the owner never runs, and the wait times out.
#include "../check.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pid_t parent;
static int stage, child = -1;

HANDLER(split) {
    store(&child, SYS(_Fork()));
}

THREAD(owner) {
    OK(pthread_mutex_lock(&lock));
    store(&stage, 1);
    await(&stage, 2);
    settle();
    OK(pthread_kill((pthread_t)arg, SIGUSR1));
    while (load(&stage) < 3) {
        nap(200);
        EQ(getpid(), parent);
    }
    return pthread_mutex_unlock(&lock);
}

int main(void) {
    parent = getpid();
    handle(SIGUSR1, split, 0);
    pthread_t thread = spawn(owner, (long)pthread_self());
    await(&stage, 1);
    store(&stage, 2);
    do {
        struct timespec deadline = after(CLOCK_REALTIME, 40);
        EQ(pthread_mutex_timedlock(&lock, &deadline), ETIMEDOUT);
    } while (load(&child) < 0);
    if (child == 0)
        _exit(7);
    EQ(reap(child), 7);
    store(&stage, 3);
    OK(join(thread));
    return passed();
}
