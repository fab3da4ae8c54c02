// A signal for a thread is handled by that thread, whether it spins, sleeps, or waits for a lock or a
// condition.
#include "../check.h"

static pthread_mutex_t held = PTHREAD_MUTEX_INITIALIZER, lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static int handled, started, go;
static pthread_t threads[5], handled_by;

HANDLER(note) {
    EQ(info->si_code, SI_TKILL);
    EQ(info->si_pid, getpid());
    EQ(info->si_uid, getuid());
    handled_by = pthread_self();
    bump(&handled);
}

THREAD(target) {
    bump(&started);
    switch (arg) {
    case 0:
        while (!load(&go))
            continue;
        break;
    case 1:
        await(&go, 1);
        break;
    case 2:
        OK(pthread_mutex_lock(&held));
        break;
    case 3:
        OK(pthread_mutex_lock(&lock));
        while (!load(&go))
            OK(pthread_cond_wait(&cond, &lock));
        OK(pthread_mutex_unlock(&lock));
        break;
    default:
        join(threads[3]);
    }
    return load(&go);
}

int main(void) {
    handle(SIGUSR1, note, 0);
    OK(pthread_mutex_lock(&held));
    REPEAT(i, 5)
        threads[i] = spawn(target, i);
    await(&started, 5);
    REPEAT(i, 10) {
        OK(pthread_kill(threads[i % 5], SIGUSR1));
        await(&handled, i + 1);
        EQ(handled_by, threads[i % 5]);
    }
    OK(raise(SIGUSR1));
    EQ(load(&handled), 11);
    OK(pthread_mutex_lock(&lock));
    bump(&go);
    OK(pthread_cond_signal(&cond));
    OK(pthread_mutex_unlock(&lock));
    OK(pthread_mutex_unlock(&held));
    REPEAT(i, 5)
        if (i != 3)
            EQ(join(threads[i]), 1);
    return passed();
}
