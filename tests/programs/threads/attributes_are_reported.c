// The detach state and signal mask in a thread's attributes take effect and are reported.
#include "../check.h"

static int seen;

THREAD(inspect) {
    pthread_attr_t attr;
    int state;
    OK(pthread_getattr_np(pthread_self(), &attr));
    OK(pthread_attr_getdetachstate(&attr, &state));
    EQ(state, PTHREAD_CREATE_DETACHED);
    EQ(is_blocked(SIGUSR2), 1);
    EQ(is_blocked(SIGUSR1), 0);
    return bump(&seen);
}

int main(void) {
    pthread_attr_t attr;
    pthread_t thread;
    sigset_t set = only(SIGUSR2);
    mask(SIG_BLOCK, SIGUSR1);
    OK(pthread_attr_init(&attr));
    OK(pthread_attr_setdetachstate(&attr, PTHREAD_CREATE_DETACHED));
    OK(pthread_attr_setsigmask_np(&attr, &set));
    REPEAT(i, 3) {
        OK(pthread_create(&thread, &attr, inspect, NULL));
        await(&seen, i + 1);
    }
    return passed();
}
