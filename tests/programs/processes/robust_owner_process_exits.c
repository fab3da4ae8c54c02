// A shared robust mutex is released when the process of the thread that holds it exits or calls exec.
#include "../check.h"

static struct {
    pthread_mutex_t lock;
    int held;
} *shared;

THREAD(hold) {
    OK(pthread_mutex_lock(&shared->lock));
    bump(&shared->held);
    for (;;)
        pause();
    return 0;
}

THREAD(inherit) {
    await(&shared->held, 1);
    EQ(pthread_mutex_lock(&shared->lock), EOWNERDEAD);
    OK(pthread_mutex_consistent(&shared->lock));
    return pthread_mutex_unlock(&shared->lock);
}

static void abandon(int by_exec) {
    spawn(hold, 0);
    await(&shared->held, 1);
    settle();
    if (by_exec)
        OK(execlp("true", "true", NULL));
}

int main(void) {
    pthread_mutexattr_t attr;
    shared = map(4096, MAP_SHARED);
    OK(pthread_mutexattr_init(&attr));
    OK(pthread_mutexattr_setpshared(&attr, 1));
    OK(pthread_mutexattr_setrobust(&attr, PTHREAD_MUTEX_ROBUST));
    OK(pthread_mutex_init(&shared->lock, &attr));
    REPEAT(by_exec, 2) {
        store(&shared->held, 0);
        pid_t child = IN_CHILD(abandon(by_exec));
        OK(join(spawn(inherit, 0)));
        OK(reap(child));
    }
    return passed();
}
