// A seccomp filter judges each call as the program made it, and a trap shows the program's own registers.
#include "../check.h"
#include "../filter.h"
#include <ucontext.h>

enum { ANSWER = 4242, DATA = 7, TRAPPED = 1 };
static int traps, expected, confined;

HANDLER(emulate) {
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    EQ(info->si_code, TRAPPED);
    EQ(info->si_errno, DATA);
    EQ(info->si_syscall, expected);
    EQ(info->si_call_addr, registers[REG_RIP]);
    EQ(((uint16_t *)info->si_call_addr)[-1], 0x050f);
    EQ(registers[REG_RAX], expected);
    registers[REG_RAX] = ANSWER + registers[REG_RDI];
    bump(&traps);
}

static void is_emulated(int call) {
    expected = call;
    store(&traps, 0);
    REPEAT(i, 3)
        EQ(syscall(call, i, 0, 0), ANSWER + i);
    EQ(traps, 3);
}

static void traps_are_the_programs(void) {
    refuse(SYS_getppid, SECCOMP_RET_TRAP | DATA, 0);
    become_threaded();
    is_emulated(SYS_getppid);
    refuse(SYS_nanosleep, SECCOMP_RET_TRAP | DATA, 0);
    is_emulated(SYS_nanosleep);
}

// Nothing but the kernel knows of a filter that was installed before exec.
static int with_an_inherited_filter(void) {
    become_threaded();
    is_emulated(SYS_getppid);
    return 0;
}

static void no_call_slips_past(void) {
    int ends[2];
    become_threaded();
    unix_pair(ends);
    refuse(SYS_writev, SECCOMP_RET_ERRNO | EACCES, 0);
    FAILS(writev(ends[0], &(struct iovec){"x", 1}, 1), EACCES);
    // The strictest of several filters wins, and among equals the latest.
    refuse(SYS_writev, SECCOMP_RET_ERRNO | EROFS, 0);
    refuse(SYS_writev, SECCOMP_RET_LOG, 0);
    FAILS(writev(ends[0], &(struct iovec){"x", 1}, 1), EROFS);
    refuse(SYS_writev, SECCOMP_RET_KILL_PROCESS, 0);
    _exit(writev(ends[0], &(struct iovec){"x", 1}, 1));
}

THREAD(doze) {
    await(&confined, 1);
    return syscall(SYS_nanosleep, &(struct timespec){0, 1}, NULL) ? errno : 0;
}

THREAD(confine_itself) {
    refuse(SYS_nanosleep, SECCOMP_RET_ERRNO | EACCES, arg);
    bump(&confined);
    return join(spawn(doze, 0));
}

static void other_threads_are_spared(int flags) {
    pthread_t bystander = spawn(doze, 0);
    EQ(join(spawn(confine_itself, flags)), EACCES);
    EQ(join(bystander), flags ? EACCES : 0);
}

THREAD(get_killed) {
    refuse(SYS_pause, SECCOMP_RET_KILL_THREAD, 0);
    pause();
    _exit(1);
}

int main(int argc, char **argv) {
    limit(RLIMIT_CORE, 0);
    handle(SIGSYS, emulate, 0);
    if (argc > 1)
        return with_an_inherited_filter();
    OK(reap(IN_CHILD(traps_are_the_programs())));
    OK(reap(IN_CHILD(refuse(SYS_getppid, SECCOMP_RET_TRAP | DATA, 0),
                     OK(execl(argv[0], argv[0], "inherited", NULL)))));
    EQ(reap(IN_CHILD(no_call_slips_past())), -SIGSYS);
    OK(reap(IN_CHILD(other_threads_are_spared(0))));
    OK(reap(IN_CHILD(other_threads_are_spared(SECCOMP_FILTER_FLAG_TSYNC))));
    OK(reap(IN_CHILD(join(spawn(get_killed, 0)))));
    become_threaded();
    return passed();
}
