// A loop on sched_yield or pthread_yield lets the awaited thread run, even one that has used more CPU.
#include "../check.h"

static int turn;
// The header redirects this name to sched_yield, so the old symbol is asked for by version.
int old_yield(void);
__asm__(".symver old_yield, pthread_yield@GLIBC_2.2.5");

THREAD(play) {
    if (arg == 0)
        for (volatile int i = 0; i < 20000; i++)
            continue;
    REPEAT(i, 10) {
        while (load(&turn) % 3 != arg)
            OK(arg == 1 ? old_yield() : sched_yield());
        bump(&turn);
    }
    return 0;
}

int main(void) {
    run_all(play, 3);
    EQ(turn, 30);
    return passed();
}
