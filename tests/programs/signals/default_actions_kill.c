// Unhandled signals, blocked faults, abort and overflow end the whole process with the right signal.
#include "../check.h"

NOINLINE static long recurse(long depth) {
    volatile char frame[500];
    frame[0] = depth;
    return depth == LONG_MAX ? 0 : recurse(depth + 1) + frame[0];
}

THREAD(die) {
    switch (arg) {
    case SIGABRT:
        abort();
    case SIGILL:
        handle(SIGILL, do_nothing, 0);
        mask(SIG_BLOCK, SIGILL);
        __builtin_trap();
    case SIGSEGV:
        return recurse(0);
    case SIGTERM:
        mask(SIG_BLOCK, SIGTERM);
        raise(SIGTERM);
        mask(SIG_UNBLOCK, SIGTERM);
        return 0;
    default:
        return raise(arg);
    }
}

THREAD(write_to_bad_address) {
    return *(volatile char *)BAD_ADDRESS = 1;
}

int main(void) {
    const int numbers[] = {SIGABRT, SIGILL,  SIGSEGV, SIGTERM,  SIGSYS,
                           SIGALRM, SIGTRAP, SIGKILL, SIGRTMIN, SIGRTMAX};
    limit(RLIMIT_CORE, 0);
    become_threaded();
    REPEAT(i, COUNT(numbers)) {
        signal(numbers[i], SIG_DFL);
        EQ(reap(IN_CHILD(join(spawn(die, numbers[i])))), -numbers[i]);
    }
    EQ(reap(IN_CHILD(join(spawn(write_to_bad_address, 0)))), -SIGSEGV);
    return passed();
}
