// sigsuspend, ppoll, pselect and epoll_pwait swap the mask atomically and put it back after the handler.
#include "../check.h"
#include <sys/epoll.h>

static int handled, asked;

HANDLER(note) {
    EQ(is_blocked(SIGSYS), 1);
    EQ(is_blocked(SIGUSR2), 1);
    EQ(sigismember(&((ucontext_t *)context)->uc_sigmask, SIGUSR2), 0);
    bump(&handled);
}

THREAD(waiter) {
    sigset_t others;
    struct epoll_event event;
    int epoll = SYS(epoll_create1(0));
    sigfillset(&others);
    sigdelset(&others, SIGUSR1);
    REPEAT(i, 8) {
        if (i % 2)
            OK(raise(SIGUSR1));
        else
            bump(&asked);
        EQ(load(&handled), i);
        FAILS(i < 2   ? sigsuspend(&others)
              : i < 4 ? ppoll(NULL, 0, NULL, &others)
              : i < 6 ? pselect(0, NULL, NULL, NULL, NULL, &others)
                      : epoll_pwait(epoll, &event, 1, -1, &others),
              EINTR);
        EQ(load(&handled), i + 1);
        EQ(is_blocked(SIGUSR1), 1);
        EQ(is_blocked(SIGUSR2), 0);
    }
    OK(ppoll(NULL, 0, &(struct timespec){0, 1000}, &others));
    return is_blocked(SIGUSR2);
}

int main(void) {
    handle(SIGUSR1, note, SA_RESTART);
    mask(SIG_BLOCK, SIGUSR1);
    pthread_t thread = spawn(waiter, 0);
    REPEAT(i, 4) {
        await(&asked, i + 1);
        settle();
        OK(pthread_kill(thread, SIGUSR1));
    }
    OK(join(thread));
    return passed();
}
