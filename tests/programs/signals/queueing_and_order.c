// Real-time signals queue with their values and in order; standard ones merge and come first.
#include "../check.h"

static int go;

static void expect_next(int number, int value) {
    sigset_t all;
    siginfo_t info;
    sigfillset(&all);
    EQ(sigtimedwait(&all, &info, &(struct timespec){0, 0}), number);
    EQ(info.si_code, SI_QUEUE);
    EQ(info.si_value.sival_int, value);
}

THREAD(collect) {
    await(&go, 1);
    expect_next(SIGUSR1, 0);
    REPEAT(i, 40)
        expect_next(SIGRTMIN, i);
    REPEAT(i, 40)
        expect_next(SIGRTMAX, i);
    // Signals for the process come after those for the thread.
    REPEAT(i, 40)
        expect_next(SIGRTMIN, 100 + i);
    return is_pending(SIGUSR1) + is_pending(SIGRTMIN);
}

int main(void) {
    sigset_t all;
    sigfillset(&all);
    OK(pthread_sigmask(SIG_BLOCK, &all, NULL));
    pthread_t thread = spawn(collect, 0);
    REPEAT(i, 40) {
        union sigval value = {.sival_int = i};
        OK(sigqueue(getpid(), SIGRTMIN, (union sigval){.sival_int = 100 + i}));
        OK(pthread_sigqueue(thread, SIGRTMAX, value));
        OK(pthread_sigqueue(thread, SIGRTMIN, value));
        OK(pthread_sigqueue(thread, SIGUSR1, value));
    }
    bump(&go);
    OK(join(thread));
    return passed();
}
