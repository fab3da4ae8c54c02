// backtrace() in a handler reaches the function that was interrupted, whether it ran or was blocked.
#include "../check.h"
#include <execinfo.h>

static void *volatile wanted;
static int entered, traced;

HANDLER(trace) {
    void *frames[64];
    int depth = AT_MOST(backtrace(frames, 64), 63), found = 0;
    REPEAT(i, depth)
        found += frames[i] == wanted;
    EQ(found, 1);
    bump(&traced);
}

NOINLINE static void be_interrupted(long how) {
    wanted = __builtin_return_address(0);
    bump(&entered);
    if (how == 0)
        raise(SIGUSR1);
    while (!load(&traced))
        if (how == 1)
            nap(1000);
}

THREAD(target) {
    be_interrupted(arg);
    return load(&traced);
}

int main(void) {
    void *frame;
    // The first call loads the unwinder, which a handler must not do.
    backtrace(&frame, 1);
    handle(SIGUSR1, trace, 0);
    REPEAT(i, 12) {
        entered = traced = 0;
        pthread_t thread = spawn(target, i % 3);
        await(&entered, 1);
        if (i % 3)
            OK(pthread_kill(thread, SIGUSR1));
        EQ(join(thread), 1);
    }
    return passed();
}
