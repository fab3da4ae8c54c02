// One thread idles in a loop. A second then works in the same loop, beside a busy thread.
#include "../check.h"

static volatile int stop, has_work;
static volatile unsigned long state;

// Idle laps and working laps share the branch that closes the loop.
THREAD(serve) {
    __asm__ volatile("1: cmpl $0, %1; je 2f; imul $5, %0, %%rax; inc %%rax; mov %%rax, %0\n"
                     "2: cmpl $0, %2; je 1b"
                     : "+m"(state)
                     : "m"(has_work), "m"(stop)
                     : "rax", "cc");
    return 0;
}

int main(void) {
    REPEAT(phase, 2) {
        has_work = phase;
        stop = 0;
        pthread_t thread = spawn(serve, 0);
        REPEAT(i, 10) {
            burn(5);
            sched_yield();
        }
        stop = 1;
        join(thread);
    }
    return 0;
}
