// A SIGEV_THREAD_ID timer signals the thread it names, on wall time and on that thread's CPU time.
#include "../check.h"

static int fired;

HANDLER(note) {
    EQ(info->si_code, SI_TIMER);
    EQ(info->si_value.sival_int, gettid());
    bump(&fired);
}

THREAD(timed) {
    struct sigevent event = {
        .sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGUSR1, .sigev_value.sival_int = gettid()};
    event._sigev_un._tid = gettid();
    timer_t timer;
    OK(timer_create(arg ? CLOCK_THREAD_CPUTIME_ID : CLOCK_MONOTONIC, &event, &timer));
    OK(timer_settime(timer, 0, &(struct itimerspec){.it_value = {0, MS}}, NULL));
    while (load(&fired) == arg)
        if (!arg)
            nap(200);
    return timer_delete(timer);
}

int main(void) {
    handle(SIGUSR1, note, 0);
    REPEAT(cpu, 2)
        OK(join(spawn(timed, cpu)));
    return passed();
}
