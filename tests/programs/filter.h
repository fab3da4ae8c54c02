// Seccomp filters for the test programs. Include check.h first.
#pragma once
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <sys/prctl.h>

// Answers `listed` to the calls in the list, and `others` to the rest.
static inline void confine(const int *calls, int count, unsigned listed, unsigned others, int flags) {
    struct sock_filter code[2 * count + 2];
    code[0] = (struct sock_filter)BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr));
    REPEAT(i, count) {
        code[2 * i + 1] = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, calls[i], 0, 1);
        code[2 * i + 2] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, listed);
    }
    code[2 * count + 1] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, others);
    struct sock_fprog program = {2 * count + 2, code};
    OK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    if (flags)
        OK(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &program));
    else
        OK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
}

static inline void refuse(int call, unsigned answer, int flags) {
    confine(&call, 1, answer, SECCOMP_RET_ALLOW, flags);
}
