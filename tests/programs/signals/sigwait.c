// A thread in sigwait takes signals from threads, from the process and from outside, with no handler run.
#include "../check.h"

static int taken;

THREAD(waiter) {
    sigset_t set = only(SIGTERM);
    siginfo_t info;
    int number;
    OK(sigwait(&set, &number));
    EQ(number, SIGTERM);
    bump(&taken);
    EQ(sigwaitinfo(&set, &info), SIGTERM);
    EQ(info.si_pid, getpid());
    bump(&taken);
    EQ(sigtimedwait(&set, &info, &(struct timespec){600, 0}), SIGTERM);
    EQ(info.si_code, SI_USER);
    TAKES_AT_LEAST(2, FAILS(sigtimedwait(&set, NULL, &(struct timespec){0, 2 * MS}), EAGAIN));
    EQ(is_blocked(SIGTERM), 1);
    return info.si_pid;
}

THREAD(await_child_exit) {
    sigset_t set = only(SIGCHLD);
    siginfo_t info;
    EQ(sigwaitinfo(&set, &info), SIGCHLD);
    return info.si_pid;
}

int main(void) {
    mask(SIG_BLOCK, SIGTERM);
    mask(SIG_BLOCK, SIGCHLD);
    pthread_t thread = spawn(waiter, 0), mourner = spawn(await_child_exit, 0);
    settle();
    OK(pthread_kill(thread, SIGTERM));
    await(&taken, 1);
    settle();
    OK(kill(getpid(), SIGTERM));
    await(&taken, 2);
    pid_t child = IN_CHILD(settle(); OK(kill(getppid(), SIGTERM)));
    EQ(join(thread), child);
    EQ(join(mourner), child);
    OK(reap(child));
    return passed();
}
