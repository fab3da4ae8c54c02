// Every kind of mutex excludes while its holder yields.
#include "../check.h"

static pthread_mutex_t locks[] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP,
                                  PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP,
                                  PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP};
static volatile long totals[4];

THREAD(add) {
    REPEAT(i, 20) {
        OK(pthread_mutex_lock(&locks[i % 4]));
        long seen = totals[i % 4];
        OK(sched_yield());
        totals[i % 4] = seen + 1;
        OK(pthread_mutex_unlock(&locks[i % 4]));
    }
    return 0;
}

int main(void) {
    run_all(add, 5);
    REPEAT(i, 4)
        EQ(totals[i], 25);
    return passed();
}
