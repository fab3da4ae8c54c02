// A thousand threads are alive at once, each with its own id.
#include "../check.h"

enum { THREADS = 1000 };
static pthread_barrier_t everyone;
static int ids[THREADS];

THREAD(attend) {
    ids[arg] = gettid();
    pthread_barrier_wait(&everyone);
    REPEAT(i, arg)
        CHECK(ids[i] != ids[arg]);
    CHECK(ids[arg] != getpid());
    AT_MOST(ids[arg], FUTEX_TID_MASK);
    return 1;
}

int main(void) {
    OK(pthread_barrier_init(&everyone, NULL, THREADS));
    EQ(run_all(attend, THREADS), THREADS);
    EQ(gettid(), getpid());
    return passed();
}
