// vfork and clone make processes from a threaded parent, whose signal state and threads they leave alone.
#include "../check.h"

static volatile int shared;
static int handled;
static char stack[65536] __attribute__((aligned(16)));

HANDLER(note) {
    bump(&handled);
}

static int cloned(void *value) {
    shared = (long)value;
    return syscall(SYS_gettid) == syscall(SYS_getpid) ? 4 : 1;
}

NOINLINE static pid_t borrow_memory(int exec) {
    pid_t child = vfork();
    if (child == 0) {
        shared = 1;
        signal(SIGUSR1, SIG_DFL);
        mask(SIG_BLOCK, SIGUSR1);
        if (exec)
            execl("/bin/sh", "sh", "-c", "exit 3", NULL);
        _exit(2);
    }
    return SYS(child);
}

THREAD(parent) {
    REPEAT(i, 6) {
        shared = 0;
        pid_t child = borrow_memory(i % 2);
        EQ(shared, 1);
        EQ(reap(child), 2 + i % 2);
        OK(raise(SIGUSR1));
        EQ(load(&handled), i + 1);
    }
    EQ(reap(SYS(clone(cloned, stack + sizeof stack, SIGCHLD, (void *)7))), 4);
    EQ(shared, 1);
    EQ(reap(SYS(clone(cloned, stack + sizeof stack, CLONE_VM | CLONE_VFORK | SIGCHLD, (void *)8))), 4);
    EQ(shared, 8);
    pid_t child = SYS(syscall(SYS_fork));
    if (child == 0)
        _exit(5);
    return reap(child);
}

int main(void) {
    handle(SIGUSR1, note, 0);
    pthread_t other = start_rival();
    EQ(join(spawn(parent, 0)), 5);
    stop_rival(other);
    return passed();
}
