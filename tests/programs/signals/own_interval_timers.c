// The program's three interval timers and its alarm all work beside preemption.
#include "../check.h"

static const int timers[][2] = {{ITIMER_REAL, SIGALRM}, {ITIMER_VIRTUAL, SIGVTALRM}, {ITIMER_PROF, SIGPROF}};
static int counts[NSIG];

// Each timer stops itself. On a machine where a signal takes longer than the period, nothing else would run.
HANDLER(count) {
    bump(&counts[number]);
    REPEAT(i, 3) {
        if (timers[i][1] == number && load(&counts[number]) >= 3)
            OK(setitimer(timers[i][0], &(struct itimerval){0}, NULL));
    }
}

int main(void) {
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
    }
    stop_rival(other);
    OK(alarm(600));
    AT_LEAST(alarm(0), 1);
    return passed();
}
