// Waits for hours in several ways, checks that the clock agrees, and prints the order of waking.
#include "../check.h"

enum { HOUR_MS = 3600 * 1000 };

static void time_out(long hours) {
    pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
    struct timespec deadline = after(CLOCK_REALTIME, hours * HOUR_MS + 1);
    OK(pthread_mutex_lock(&lock));
    while (pthread_cond_timedwait(&cond, &lock, &deadline) != ETIMEDOUT)
        continue;
}

THREAD(sleeper) {
    long hours = 3 - arg;
    TAKES_AT_LEAST(hours * HOUR_MS, if (arg == 0) sleep(hours * 3600); else if (arg == 1) time_out(hours);
                   else poll(NULL, 0, hours * HOUR_MS));
    return printf("%ld", hours);
}

int main(void) {
    EQ(run_all(sleeper, 3), 3);
    return 0;
}
