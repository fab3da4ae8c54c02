// No thread passes a barrier early, and exactly one in each round is the serial thread.
#include "../check.h"

enum { THREADS = 7, ROUNDS = 50 };
static pthread_barrier_t barrier;
static int arrived[ROUNDS];

THREAD(march) {
    long serial = 0;
    REPEAT(i, ROUNDS) {
        bump(&arrived[i]);
        serial += pthread_barrier_wait(&barrier) == PTHREAD_BARRIER_SERIAL_THREAD;
        EQ(load(&arrived[i]), THREADS);
    }
    return serial;
}

int main(void) {
    OK(pthread_barrier_init(&barrier, NULL, THREADS));
    EQ(run_all(march, THREADS), ROUNDS);
    OK(pthread_barrier_destroy(&barrier));
    return passed();
}
