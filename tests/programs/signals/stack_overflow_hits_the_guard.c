// Overflow faults just below the stack, also on a reused one, and a handler on an alternate stack recovers.
#include "../check.h"

static __thread sigjmp_buf back;
static __thread char *volatile fault_address;

HANDLER(on_overflow) {
    fault_address = info->si_addr;
    siglongjmp(back, 1);
}

// The system calls show that none of them needs room on a stack that is nearly full.
NOINLINE static long recurse(long depth) {
    volatile char frame[200];
    frame[0] = depth;
    if (depth % 8 == 0)
        syscall(SYS_getppid);
    return depth == LONG_MAX ? 0 : recurse(depth + 1) + frame[0];
}

THREAD(overflow) {
    pthread_attr_t attr;
    char *base;
    size_t size;
    char *spare = map(65536, MAP_PRIVATE);
    OK(sigaltstack(&(stack_t){spare, 0, 65536}, NULL));
    OK(pthread_getattr_np(pthread_self(), &attr));
    OK(pthread_attr_getstack(&attr, (void **)&base, &size));
    if (!sigsetjmp(back, 1))
        recurse(0);
    AT_MOST(AT_LEAST(base - fault_address, 1), 4096);
    return 1;
}

int main(void) {
    pthread_attr_t small;
    pthread_t thread;
    handle(SIGSEGV, on_overflow, SA_ONSTACK);
    OK(pthread_attr_init(&small));
    OK(pthread_attr_setstacksize(&small, 65536));
    REPEAT(i, 4) {
        OK(pthread_create(&thread, &small, overflow, NULL));
        EQ(join(thread), 1);
    }
    REPEAT(i, 2)
        EQ(run_all(overflow, 2), 2);
    return passed();
}
