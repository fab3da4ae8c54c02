// confined WHEN HOW: allows itself only the calls that it makes, and then waits for a thread's byte.
// WHEN is before, between or during its threads, or inherited. HOW is kill, trap or errno.
#include "../check.h"
#include "../filter.h"

static int ends[2], handled;

static void allow_only_its_own_calls(const char *how) {
    static const int own[] = {
        SYS_read,   SYS_write,          SYS_futex,        SYS_clock_nanosleep, SYS_clock_gettime,
        SYS_clone,  SYS_clone3,         SYS_rseq,         SYS_set_robust_list, SYS_gettid,
        SYS_mmap,   SYS_munmap,         SYS_mprotect,     SYS_madvise,         SYS_brk,
        SYS_exit,   SYS_exit_group,     SYS_mkdir,        SYS_getrandom,       SYS_rt_sigreturn,
        SYS_getpid, SYS_rt_sigprocmask, SYS_rt_sigaction,
    };
    unsigned answer = !strcmp(how, "kill")   ? SECCOMP_RET_KILL_PROCESS
                      : !strcmp(how, "trap") ? SECCOMP_RET_TRAP
                                             : SECCOMP_RET_ERRNO | EPERM;
    confine(own, COUNT(own), SECCOMP_RET_ALLOW, answer, *how == 't' ? SECCOMP_FILTER_FLAG_TSYNC : 0);
}

HANDLER(count) {
    bump(&handled);
}

THREAD(read_byte) {
    return get_byte(ends[0]);
}

THREAD(idle) {
    nap(NEVER * 1000L);
    return 0;
}

int main(int argc, char **argv) {
    EQ(argc, 3);
    limit(RLIMIT_CORE, 0);
    OK(pipe(ends));
    if (!strcmp(argv[1], "inherited")) {
        unsigned answer = !strcmp(argv[2], "trap") ? SECCOMP_RET_TRAP : SECCOMP_RET_ERRNO | EPERM;
        refuse(SYS_timer_settime, answer, 0);
        OK(execl(argv[0], argv[0], "already", argv[2], NULL));
    }
    if (!strcmp(argv[1], "between"))
        join(spawn(echo, 0));
    handle(SIGUSR1, count, 0);
    mask(SIG_BLOCK, SIGUSR1);
    OK(raise(SIGUSR1));
    if (!strcmp(argv[1], "during"))
        spawn(idle, 0);
    if (strcmp(argv[1], "already"))
        allow_only_its_own_calls(argv[2]);
    pthread_t reader = spawn(read_byte, 0);
    settle();
    put_byte(ends[1], 'x');
    EQ(join(reader), 'x');
    mask(SIG_UNBLOCK, SIGUSR1);
    EQ(handled, 1);
    _exit(0);
}
