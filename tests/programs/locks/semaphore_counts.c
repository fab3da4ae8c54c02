// A semaphore admits one waiter for each post, and timed waits expire.
#include "../check.h"

static sem_t items;

THREAD(trade) {
    REPEAT(i, 200)
        OK(arg < 3 ? sem_wait(&items) : sem_post(&items));
    return 0;
}

int main(void) {
    OK(sem_init(&items, 0, 0));
    run_all(trade, 6);
    FAILS(sem_trywait(&items), EAGAIN);
    struct timespec soon = after(CLOCK_REALTIME, 2);
    FAILS(sem_timedwait(&items, &soon), ETIMEDOUT);
    TAKES_AT_LEAST(2, soon = after(CLOCK_MONOTONIC, 2);
                   FAILS(sem_clockwait(&items, CLOCK_MONOTONIC, &soon), ETIMEDOUT));
    return passed();
}
