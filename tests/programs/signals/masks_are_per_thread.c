// A new thread inherits its creator's mask and no pending signal; both are then its own.
#include "../check.h"

static int stage;

THREAD(child) {
    EQ(is_blocked(SIGUSR1), 1);
    EQ(is_pending(SIGUSR1), 0);
    mask(SIG_UNBLOCK, SIGUSR1);
    mask(SIG_BLOCK, SIGUSR2);
    OK(raise(SIGUSR2));
    bump(&stage);
    await(&stage, 2);
    EQ(is_blocked(SIGUSR1), 0);
    return is_pending(SIGUSR2);
}

int main(void) {
    mask(SIG_BLOCK, SIGUSR1);
    OK(raise(SIGUSR1));
    pthread_t thread = spawn(child, 0);
    await(&stage, 1);
    EQ(is_blocked(SIGUSR1), 1);
    EQ(is_blocked(SIGUSR2), 0);
    EQ(is_pending(SIGUSR1), 1);
    mask(SIG_BLOCK, SIGUSR2);
    EQ(is_pending(SIGUSR2), 0);
    bump(&stage);
    EQ(join(thread), 1);
    // The signal that was pending for the thread has gone with it.
    mask(SIG_UNBLOCK, SIGUSR2);
    signal(SIGUSR1, SIG_IGN);
    EQ(is_pending(SIGUSR1), 0);
    return passed();
}
