// Blocking or ignoring every signal, before or after the first thread, does not stop preemption.
#include "../check.h"

static int turn;

THREAD(play) {
    REPEAT(i, 2) {
        while (load(&turn) % 2 != arg)
            continue;
        nap(10);
        bump(&turn);
    }
    return 0;
}

static void block_all(void) {
    uint64_t all = -1, seen = 0, pending = 1;
    // The bare call also blocks the two signals that glibc keeps for itself.
    OK(syscall(SYS_rt_sigprocmask, SIG_SETMASK, &all, NULL, 8));
    run_all(play, 2);
    OK(syscall(SYS_rt_sigprocmask, SIG_SETMASK, &all, &seen, 8));
    EQ(seen >> (SIGSYS - 1) & 1, 1);
    EQ(seen >> (SIGKILL - 1) & 1, 0);
    run_all(play, 2);
    OK(syscall(SYS_rt_sigpending, &pending, 8));
    EQ(pending, 0);
}

static void ignore_all(void) {
    REPEAT(i, 2) {
        for (int number = 1; number < NSIG; number++)
            signal(number, SIG_IGN);
        run_all(play, 2);
    }
    CHECK(signal(SIGSYS, SIG_IGN) == SIG_IGN);
    OK(kill(getpid(), SIGSYS));
}

int main(void) {
    OK(reap(IN_CHILD(ignore_all())));
    block_all();
    EQ(turn, 8);
    return passed();
}
