// The deadline of a wait on a shared semaphore that was posted in time does not affect the thread later,
// whether it then sleeps, runs or has exited.
#include "../check.h"

enum { TIMEOUT = 30 };
enum { SLEEPS, RUNS, EXITS };
static sem_t *shared;

THREAD(waiter) {
    struct timespec deadline = after(CLOCK_REALTIME, TIMEOUT);
    int taken = sem_timedwait(shared, &deadline) == 0;
    CHECK(taken || errno == ETIMEDOUT);
    if (arg == SLEEPS)
        TAKES_AT_LEAST(2 * TIMEOUT, OK(usleep(2 * TIMEOUT * 1000)));
    if (arg == RUNS)
        burn(2 * TIMEOUT);
    return taken;
}

int main(void) {
    shared = map(4096, MAP_SHARED);
    for (int afterwards = SLEEPS; afterwards <= EXITS; afterwards++) {
        int left;
        OK(sem_init(shared, 1, 0));
        pthread_t thread = spawn(waiter, afterwards);
        settle();
        OK(sem_post(shared));
        long taken = join(thread);
        OK(sem_getvalue(shared, &left));
        EQ(taken + left, 1);
    }
    TAKES_AT_LEAST(2 * TIMEOUT, OK(usleep(2 * TIMEOUT * 1000)));
    return passed();
}
