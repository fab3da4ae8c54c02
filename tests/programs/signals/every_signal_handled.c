// A program that handles every signal sees none of ours, is still preempted, and keeps every number.
#include "../check.h"

static int counts[NSIG], turn;

HANDLER(count) {
    bump(&counts[number]);
}

THREAD(play) {
    REPEAT(i, 3) {
        while (load(&turn) % 2 != arg)
            continue;
        bump(&turn);
    }
    return 0;
}

static int catchable(int number) {
    return number != SIGKILL && number != SIGSTOP && (number < 32 || number >= SIGRTMIN);
}

int main(void) {
    for (int number = 1; number < NSIG; number++) {
        if (number % 2 == 0)
            become_threaded();
        if (catchable(number))
            handle(number, count, 0);
    }
    run_all(play, 2);
    REPEAT(number, NSIG)
        EQ(counts[number], 0);
    for (int number = 1; number < NSIG; number++)
        if (catchable(number)) {
            OK(raise(number));
            EQ(load(&counts[number]), 1);
            OK(kill(getpid(), number));
            await(&counts[number], 2);
        }
    return passed();
}
