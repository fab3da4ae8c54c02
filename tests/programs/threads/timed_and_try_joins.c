// Joins that do not wait, or wait for a time, leave the thread joinable; bad joins give their codes.
#include "../check.h"

static int go;

THREAD(linger) {
    await(&go, 1);
    return 9;
}

int main(void) {
    pthread_t thread = spawn(linger, 0), detached = spawn(linger, 0);
    void *result;
    EQ(pthread_join(pthread_self(), NULL), EDEADLK);
    OK(pthread_detach(detached));
    EQ(pthread_join(detached, NULL), EINVAL);
    EQ(pthread_tryjoin_np(thread, &result), EBUSY);
    struct timespec deadline = after(CLOCK_REALTIME, 3);
    EQ(pthread_timedjoin_np(thread, &result, &deadline), ETIMEDOUT);
    TAKES_AT_LEAST(3, deadline = after(CLOCK_MONOTONIC, 3);
                   EQ(pthread_clockjoin_np(thread, &result, CLOCK_MONOTONIC, &deadline), ETIMEDOUT));
    bump(&go);
    deadline = after(CLOCK_REALTIME, NEVER);
    OK(pthread_timedjoin_np(thread, &result, &deadline));
    EQ(result, 9);
    return passed();
}
