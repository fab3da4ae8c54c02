// Each thread has its own alternate stack, used only by SA_ONSTACK handlers, which may block on it.
#include "../check.h"

enum { SIZE = 65536 };
#define AUTODISARM ((int)(1u << 31))
static __thread stack_t mine;
static __thread int calls;

HANDLER(locate) {
    stack_t seen;
    nap(500);
    OK(sigaltstack(NULL, &seen));
    int on_it = (size_t)((char *)&seen - (char *)mine.ss_sp) < SIZE;
    EQ(on_it, number == SIGUSR1);
    EQ(((ucontext_t *)context)->uc_stack.ss_sp, mine.ss_sp);
    if (on_it)
        EQ(seen.ss_flags, mine.ss_flags ? SS_DISABLE : SS_ONSTACK);
    if (on_it && !mine.ss_flags)
        FAILS(sigaltstack(&mine, NULL), EPERM);
    calls++;
}

static void install(int flags) {
    mine = (stack_t){map(SIZE, MAP_PRIVATE), flags, SIZE};
    OK(sigaltstack(&mine, NULL));
}

static int use(void) {
    stack_t seen;
    OK(raise(SIGUSR1));
    OK(raise(SIGUSR2));
    OK(sigaltstack(NULL, &seen));
    EQ(seen.ss_sp, mine.ss_sp);
    EQ(seen.ss_flags, mine.ss_flags);
    return *(volatile int *)&calls;
}

THREAD(own_stack) {
    stack_t seen;
    OK(sigaltstack(NULL, &seen));
    EQ(seen.ss_flags, SS_DISABLE);
    FAILS(sigaltstack(&(stack_t){&seen, 0, 100}, NULL), ENOMEM);
    install(arg % 2 ? AUTODISARM : 0);
    return use();
}

int main(void) {
    handle(SIGUSR1, locate, SA_ONSTACK);
    handle(SIGUSR2, locate, 0);
    install(0);
    EQ(run_all(own_stack, 4), 8);
    EQ(use(), 2);
    return passed();
}
