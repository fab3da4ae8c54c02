// Code on a 1 KiB stack is preempted and makes system calls, and nothing is written below that stack.
#include "../check.h"
#include <ucontext.h>

enum { MARGIN = 32768, STACK = 1024 };
static __thread ucontext_t outer, inner;
static int arrived;

static void on_tiny_stack(void) {
    bump(&arrived);
    while (load(&arrived) < 2)
        continue;
    REPEAT(i, 20) {
        struct timespec brief = {0, 1000};
        syscall(SYS_nanosleep, &brief, NULL);
        sched_yield();
        swapcontext(&inner, &outer);
    }
}

THREAD(host) {
    char *area = map(MARGIN + STACK, MAP_PRIVATE);
    memset(area, 0x5a, MARGIN);
    // Lazy binding needs more stack than there is, so each function is called here first.
    syscall(SYS_getpid);
    sched_yield();
    OK(getcontext(&inner));
    inner.uc_stack = (stack_t){.ss_sp = area + MARGIN, .ss_size = STACK};
    inner.uc_link = &outer;
    makecontext(&inner, on_tiny_stack, 0);
    for (volatile int i = 0; i <= 20; i++)
        OK(swapcontext(&outer, &inner));
    REPEAT(i, MARGIN)
        EQ(area[i], 0x5a);
    return 0;
}

int main(void) {
    run_all(host, 2);
    return passed();
}
