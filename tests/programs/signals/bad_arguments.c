// Signal calls reject bad numbers, sizes and pointers with the kernel's codes.
#include "../check.h"

THREAD(misuse) {
    uint64_t set = 0, action[4] = {0};
    void *wild = BAD_ADDRESS;
    FAILS(syscall(SYS_rt_sigprocmask, 9, &set, NULL, 8), EINVAL);
    OK(syscall(SYS_rt_sigprocmask, 9, NULL, &set, 8));
    FAILS(syscall(SYS_rt_sigprocmask, SIG_BLOCK, &set, NULL, 4), EINVAL);
    FAILS(syscall(SYS_rt_sigprocmask, SIG_BLOCK, wild, NULL, 8), EFAULT);
    FAILS(syscall(SYS_rt_sigprocmask, SIG_BLOCK, NULL, wild, 8), EFAULT);
    FAILS(syscall(SYS_rt_sigaction, SIGKILL, action, NULL, 8), EINVAL);
    OK(syscall(SYS_rt_sigaction, SIGKILL, NULL, action, 8));
    FAILS(syscall(SYS_rt_sigaction, 0, action, NULL, 8), EINVAL);
    FAILS(syscall(SYS_rt_sigaction, 65, action, NULL, 8), EINVAL);
    FAILS(syscall(SYS_rt_sigaction, SIGUSR1, wild, NULL, 8), EFAULT);
    FAILS(syscall(SYS_rt_sigaction, SIGUSR1, NULL, wild, 8), EFAULT);
    FAILS(syscall(SYS_rt_sigpending, wild, 8), EFAULT);
    FAILS(syscall(SYS_rt_sigsuspend, wild, 8), EFAULT);
    FAILS(syscall(SYS_rt_sigtimedwait, &set, NULL, &(struct timespec){0, -1}, 8), EINVAL);
    FAILS(sigaltstack(wild, NULL), EFAULT);
    FAILS(sigaltstack(&(stack_t){&set, 77, 65536}, NULL), EINVAL);
    FAILS(tgkill(getpid(), -1, 0), EINVAL);
    return 0;
}

int main(void) {
    join(spawn(misuse, 0));
    return passed();
}
