// Deleting a timer discards its pending signal, on a kernel that does so for a program with no threads.
#include "../check.h"

static int handled;

HANDLER(count) {
    bump(&handled);
}

static int deliveries_after_deletion(void) {
    timer_t timer;
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1};
    store(&handled, 0);
    mask(SIG_BLOCK, SIGUSR1);
    OK(timer_create(CLOCK_MONOTONIC, &event, &timer));
    OK(timer_settime(timer, 0, &(struct itimerspec){.it_value = {0, MS}}, NULL));
    while (!is_pending(SIGUSR1))
        nap(200);
    OK(timer_delete(timer));
    mask(SIG_UNBLOCK, SIGUSR1);
    return load(&handled);
}

int main(void) {
    handle(SIGUSR1, count, 0);
    int unthreaded = deliveries_after_deletion();
    become_threaded();
    AT_MOST(deliveries_after_deletion(), unthreaded);
    return passed();
}
