// Waiters that give up do not swallow the wake-up owed to those who stay.
#include "../check.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int inside;

THREAD(contend) {
    REPEAT(i, 60) {
        struct timespec soon = timespec_of(now() + i % 7 * 30000);
        int result =
            arg % 2 ? pthread_mutex_clocklock(&lock, CLOCK_MONOTONIC, &soon) : pthread_mutex_lock(&lock);
        if (result == ETIMEDOUT)
            continue;
        OK(result);
        EQ(bump(&inside), 1);
        if (i % 4 == 0)
            nap(40);
        store(&inside, 0);
        OK(pthread_mutex_unlock(&lock));
    }
    return 0;
}

int main(void) {
    run_all(contend, 6);
    OK(pthread_mutex_destroy(&lock));
    return passed();
}
