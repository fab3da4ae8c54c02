// The threads that glibc makes for a SIGEV_THREAD timer work as the first threads.
#include "../check.h"

static int fired;

static void notify(union sigval value) {
    witness();
    EQ(value.sival_int, 11);
    bump(&fired);
}

int main(void) {
    struct sigevent event = {
        .sigev_notify = SIGEV_THREAD, .sigev_notify_function = notify, .sigev_value.sival_int = 11};
    struct itimerspec once = {.it_value = {0, MS}};
    timer_t timer;
    OK(timer_create(CLOCK_MONOTONIC, &event, &timer));
    REPEAT(i, 3) {
        OK(timer_settime(timer, 0, &once, NULL));
        await(&fired, i + 1);
    }
    OK(timer_delete(timer));
    return passed();
}
