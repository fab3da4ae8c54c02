// The signals of the CPU-time interval timers go to the thread that uses the CPU, not to an idle main thread.
#include "../check.h"

static int total;
static __thread int own;

HANDLER(count) {
    bump(&own);
    bump(&total);
}

THREAD(work) {
    int enough = load(&total) + 8;
    OK(setitimer(arg, &(struct itimerval){{0, 2000}, {0, 2000}}, NULL));
    while (load(&total) < enough)
        continue;
    OK(setitimer(arg, &(struct itimerval){0}, NULL));
    return load(&own);
}

int main(void) {
    handle(SIGPROF, count, SA_RESTART);
    handle(SIGVTALRM, count, SA_RESTART);
    // The main thread may get a few, on its way into the join or while the worker is in the handler.
    AT_LEAST(join(spawn(work, ITIMER_PROF)), 1);
    AT_LEAST(join(spawn(work, ITIMER_VIRTUAL)), 1);
    return passed();
}
