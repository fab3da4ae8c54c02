// Each form of wait parks only its caller, and any thread can wait for any thread's child.
#include "../check.h"

THREAD(waiter) {
    int status;
    siginfo_t info;
    struct rusage usage;
    pid_t child = arg / 4;
    switch (arg % 4) {
    case 0:
        return reap(child);
    case 1:
        EQ(wait4(-1, &status, 0, &usage), child);
        return WEXITSTATUS(status);
    case 2:
        OK(waitid(P_PID, child, &info, WEXITED | WNOWAIT));
        EQ(info.si_pid, child);
        return reap(child);
    default:
        OK(waitid(P_PIDFD, SYS(syscall(SYS_pidfd_open, child, 0)), &info, WEXITED));
        return info.si_status;
    }
}

int main(void) {
    int ends[2];
    OK(pipe(ends));
    REPEAT(i, 4) {
        pid_t child = IN_CHILD(_exit(get_byte(ends[0])));
        pthread_t thread = spawn(waiter, child * 4L + i);
        settle();
        OK(waitpid(child, NULL, WNOHANG));
        put_byte(ends[1], 10 + i);
        EQ(join(thread), 10 + i);
    }
    // With SIGCHLD ignored, wait lasts until no child is left.
    signal(SIGCHLD, SIG_IGN);
    IN_CHILD(settle());
    FAILS(wait(NULL), ECHILD);
    return passed();
}
