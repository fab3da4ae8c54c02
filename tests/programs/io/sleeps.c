// Sleeps last at least as long as asked on every clock, and an endless one holds nobody up.
#include "../check.h"

THREAD(sleep_for_ever) {
    nanosleep(&(struct timespec){LONG_MAX, 999999999}, NULL);
    abort();
}

THREAD(sleeper) {
    const clockid_t clocks[] = {CLOCK_MONOTONIC, CLOCK_REALTIME, CLOCK_BOOTTIME, CLOCK_TAI};
    clockid_t id = clocks[arg % 4];
    struct timespec span = {0, (arg + 1) * MS}, deadline = after(id, 2 * (arg + 1)), untouched = {7, 7};
    TAKES_AT_LEAST(arg + 1, OK(clock_nanosleep(id, 0, &span, NULL)));
    OK(clock_nanosleep(id, TIMER_ABSTIME, &deadline, &untouched));
    AT_LEAST(clock_ns(id), nanoseconds(deadline));
    EQ(untouched.tv_sec, 7);
    OK(clock_nanosleep(id, TIMER_ABSTIME, &(struct timespec){0, 0}, NULL));
    OK(syscall(SYS_nanosleep, &(struct timespec){0, 0}, NULL));
    return 0;
}

int main(void) {
    spawn(sleep_for_ever, 0);
    run_all(sleeper, 8);
    // This clock advances only if another thread runs meanwhile.
    pthread_t other = start_rival();
    OK(clock_nanosleep(CLOCK_PROCESS_CPUTIME_ID, 0, &(struct timespec){0, 2 * MS}, NULL));
    stop_rival(other);
    return passed();
}
