// execve from a thread ends the others, and passes on that thread's signal state and nothing of ours.
#include "../check.h"

static char *self;

THREAD(replace) {
    mask(SIG_BLOCK, SIGUSR1);
    mask(SIG_BLOCK, SIGSYS);
    OK(raise(SIGUSR1));
    FAILS(execl("/nonexistent", "x", NULL), ENOENT);
    // The failure leaves preemption on, or the rival never gives the CPU back.
    nap(1000);
    burn(1);
    return execl(self, self, "replaced", NULL);
}

static int replaced(void) {
    EQ(gettid(), getpid());
    EQ(status_field("Threads:"), 1);
    for (int number = 1; number < NSIG; number++) {
        struct sigaction action;
        EQ(is_blocked(number), number == SIGUSR1 || number == SIGSYS);
        EQ(is_pending(number), number == SIGUSR1);
        if (sigaction(number, NULL, &action) == 0)
            EQ(action.sa_handler, number == SIGHUP ? SIG_IGN : SIG_DFL);
    }
    for (int fd = 3; fd < 1100; fd++)
        FAILS(fcntl(fd, F_GETFD), EBADF);
    burn(10);
    become_threaded();
    return passed();
}

int main(int argc, char **argv) {
    if (argc > 1)
        return replaced();
    sigset_t none;
    sigemptyset(&none);
    OK(sigprocmask(SIG_SETMASK, &none, NULL));
    for (int number = 1; number < NSIG; number++)
        signal(number, SIG_DFL);
    closefrom(3);
    self = argv[0];
    start_rival();
    signal(SIGHUP, SIG_IGN);
    handle(SIGUSR2, do_nothing, 0);
    join(spawn(replace, 0));
    return 1;
}
