// Calling exit on any thread ends the process with that status, whatever the others are doing.
#include "../check.h"

THREAD(leave) {
    settle();
    exit(arg);
}

THREAD(stay) {
    for (;;)
        pause();
    return 0;
}

THREAD(exit_alone) {
    settle();
    return syscall(SYS_exit, 0);
}

int main(void) {
    EQ(reap(IN_CHILD(start_rival(); spawn(stay, 0); join(spawn(leave, 7)))), 7);
    // The bare system call ends only its caller.
    join(spawn(exit_alone, 0));
    start_rival();
    spawn(stay, 0);
    return passed();
}
