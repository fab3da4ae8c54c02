// A context saved by one thread resumes on another, with that thread's identity.
#include "../check.h"
#include <ucontext.h>

static ucontext_t fiber, home;
static int seen[4];
static char stack[65536];

static void wander(void) {
    for (volatile int i = 0;; i++) {
        nap(100);
        seen[i] = gettid();
        OK(swapcontext(&fiber, &home));
    }
}

THREAD(resume) {
    OK(swapcontext(&home, &fiber));
    return gettid();
}

int main(void) {
    OK(getcontext(&fiber));
    fiber.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    makecontext(&fiber, wander, 0);
    REPEAT(i, 4) {
        long id = join(spawn(resume, 0));
        EQ(seen[i], id);
    }
    return passed();
}
