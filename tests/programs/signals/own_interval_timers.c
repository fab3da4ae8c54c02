// The program's three interval timers and its alarm all work beside preemption.
#include "../check.h"

static int counts[NSIG];

HANDLER(count) {
    bump(&counts[number]);
}

int main(void) {
    const int timers[][2] = {{ITIMER_REAL, SIGALRM}, {ITIMER_VIRTUAL, SIGVTALRM}, {ITIMER_PROF, SIGPROF}};
    pthread_t other = start_rival();
    REPEAT(i, 3) {
        struct itimerval old;
        handle(timers[i][1], count, SA_RESTART);
        OK(setitimer(timers[i][0], &(struct itimerval){{0, 1000}, {0, 1000}}, &old));
        CHECK(!timerisset(&old.it_value));
    }
    REPEAT(i, 3) {
        while (load(&counts[timers[i][1]]) < 3)
            continue;
        OK(setitimer(timers[i][0], &(struct itimerval){0}, NULL));
    }
    stop_rival(other);
    OK(alarm(600));
    AT_LEAST(alarm(0), 1);
    return passed();
}
