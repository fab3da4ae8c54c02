// A container's first process gets only the signals that it handles, but dies of its own faults.
#include "../check.h"

static int ready[2], go[2], handled;

HANDLER(count) {
    bump(&handled);
}

THREAD(provoke) {
    int ends[2];
    OK(pipe(ends));
    OK(close(ends[0]));
    FAILS(write(ends[1], "x", 1), EPIPE);
    int signals[] = {SIGTERM, SIGTSTP, SIGKILL, SIGSTOP, SIGSEGV, SIGRTMIN};
    REPEAT(i, COUNT(signals)) {
        OK(kill(getpid(), signals[i]));
        OK(raise(signals[i]));
    }
    put_byte(ready[1], 'r');
    return get_byte(go[0]);
}

static void survive(void) {
    signal(SIGPIPE, SIG_DFL);
    signal(SIGHUP, SIG_DFL);
    EQ(join(spawn(provoke, 0)), 'g');
    // A blocked signal waits for its handler.
    mask(SIG_BLOCK, SIGUSR1);
    OK(raise(SIGUSR1));
    signal(SIGUSR1, SIG_DFL);
    handle(SIGUSR1, count, 0);
    mask(SIG_UNBLOCK, SIGUSR1);
    EQ(handled, 1);
}

THREAD(crash) {
    if (arg == SIGILL)
        __builtin_trap();
    if (arg == SIGTRAP)
        __asm__("int3");
    return arg == SIGSEGV ? *(volatile int *)BAD_ADDRESS : 0;
}

static void contain(int fault) {
    if (unshare(CLONE_NEWPID) && unshare(CLONE_NEWUSER | CLONE_NEWPID)) {
        dprintf(1, "no PID namespace: %d\n", errno);
        return;
    }
    pid_t first = IN_CHILD(EQ(getpid(), 1), fault ? (void)join(spawn(crash, fault)) : survive());
    if (!fault) {
        OK(close(ready[1]));
        EQ(get_byte(ready[0]), 'r');
        OK(kill(first, SIGHUP));
        settle();
        put_byte(go[1], 'g');
    }
    EQ(reap(first), -fault);
}

int main(void) {
    int faults[] = {0, SIGSEGV, SIGILL, SIGTRAP};
    limit(RLIMIT_CORE, 0);
    OK(pipe(go));
    REPEAT(i, COUNT(faults))
        OK(reap(IN_CHILD(OK(pipe(ready)), contain(faults[i]))));
    become_threaded();
    return passed();
}
