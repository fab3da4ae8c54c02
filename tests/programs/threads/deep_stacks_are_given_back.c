// The pages of deeply used stacks return to the system when their threads have finished.
#include "../check.h"

enum { THREADS = 24, DEPTH = 4 << 20 };
static pthread_barrier_t all_deep;

THREAD(dig) {
    volatile char pages[DEPTH];
    for (long i = DEPTH - 1; i >= 0; i -= 4096)
        pages[i] = 1;
    pthread_barrier_wait(&all_deep);
    return pages[DEPTH - 1];
}

int main(void) {
    become_threaded();
    long before = status_field("VmRSS:");
    OK(pthread_barrier_init(&all_deep, NULL, THREADS));
    pthread_attr_t attr;
    OK(pthread_getattr_default_np(&attr));
    OK(pthread_attr_setstacksize(&attr, 2 * DEPTH));
    OK(pthread_setattr_default_np(&attr));
    EQ(run_all(dig, THREADS), THREADS);
    // A pool may keep some of the 96 MiB.
    AT_MOST(status_field("VmRSS:") - before, 48 << 10);
    return passed();
}
