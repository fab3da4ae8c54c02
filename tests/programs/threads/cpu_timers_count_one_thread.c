// A timer or a sleep on a thread's CPU clock counts that thread's time and no other's.
#include "../check.h"

enum { IDLE_MS = 400, PERIOD_MS = 10, PERIODS = 8 };
static int idle_fired, periods, target, slept;

HANDLER(on_idle) {
    bump(&idle_fired);
}

HANDLER(on_period) {
    EQ(gettid(), target);
    EQ(info->si_code, SI_TIMER);
    EQ(info->si_value.sival_int, 42);
    __atomic_add_fetch(&periods, 1 + info->si_overrun, __ATOMIC_SEQ_CST);
}

static timer_t start_timer(struct sigevent event, int flags, long first, long interval) {
    timer_t timer;
    OK(timer_create(CLOCK_THREAD_CPUTIME_ID, &event, &timer));
    OK(timer_settime(timer, flags, &(struct itimerspec){timespec_of(interval), timespec_of(first)}, NULL));
    return timer;
}

static long left_on(timer_t timer) {
    struct itimerspec left;
    OK(timer_gettime(timer, &left));
    return nanoseconds(left.it_value);
}

static long own_time(void) {
    return clock_ns(CLOCK_THREAD_CPUTIME_ID);
}

THREAD(compute) {
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGUSR2, .sigev_value = {42}};
    event._sigev_un._tid = target = gettid();
    long start = own_time();
    timer_t timer = start_timer(event, 0, PERIOD_MS * MS, PERIOD_MS * MS);
    while (load(&periods) < PERIODS)
        burn(1);
    OK(timer_delete(timer));
    AT_LEAST(own_time() - start, load(&periods) * PERIOD_MS * MS);

    int before = load(&periods);
    long due = own_time() + PERIOD_MS * MS;
    timer = start_timer(event, TIMER_ABSTIME, due, 0);
    while (load(&periods) == before)
        burn(1);
    AT_LEAST(own_time(), due);
    EQ(left_on(timer), 0);
    while (own_time() < (IDLE_MS + 50) * MS)
        burn(1);
    EQ(load(&periods), before + 1);
    return 0;
}

THREAD(sleep_on_main) {
    OK(clock_nanosleep(arg, 0, &(struct timespec){0, IDLE_MS * MS}, NULL));
    return bump(&slept);
}

int main(void) {
    struct sigevent idle = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1};
    clockid_t own_clock;
    handle(SIGUSR1, on_idle, 0);
    handle(SIGUSR2, on_period, 0);
    OK(pthread_getcpuclockid(pthread_self(), &own_clock));
    long start = own_time();
    timer_t early = start_timer(idle, 0, IDLE_MS * MS, 0);
    spawn(sleep_on_main, own_clock);
    timer_t late = start_timer(idle, 0, IDLE_MS * MS, 0);
    join(spawn(compute, 0));
    int early_ends = load(&idle_fired) + load(&slept) + !left_on(early) + !left_on(late);
    // On an emulated or crowded machine, even this thread may have used that much.
    CHECK(early_ends == 0 || own_time() - start >= IDLE_MS * MS);
    OK(timer_settime(early, 0, &(struct itimerspec){{0, 0}, {0, MS}}, NULL));
    while (!load(&idle_fired))
        burn(1);
    return passed();
}
