// ppoll with no time to wait still takes a pending signal that its mask lets in, also beside a signalfd.
#include "../check.h"
#include <sys/signalfd.h>

static int handled;

HANDLER(count) {
    bump(&handled);
}

int main(void) {
    sigset_t none, other = only(SIGUSR2);
    sigemptyset(&none);
    handle(SIGUSR1, count, 0);
    mask(SIG_BLOCK, SIGUSR1);
    mask(SIG_BLOCK, SIGUSR2);
    become_threaded();
    REPEAT(with_signalfd, 2) {
        if (with_signalfd)
            SYS(signalfd(-1, &other, 0));
        REPEAT(round, 40) {
            store(&handled, 0);
            if (round % 8)
                OK(kill(getpid(), SIGUSR1));
            else
                OK(reap(IN_CHILD(OK(kill(getppid(), SIGUSR1)))));
            FAILS(ppoll(NULL, 0, &(struct timespec){0}, &none), EINTR);
            EQ(load(&handled), 1);
            EQ(is_blocked(SIGUSR1), 1);
        }
    }
    return passed();
}
