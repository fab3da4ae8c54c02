// sa_mask, SA_NODEFER and SA_RESETHAND work, and actions set before the first thread read back unchanged.
#include "../check.h"

static int calls, expect_deferred;

HANDLER(inspect) {
    EQ(is_blocked(number), expect_deferred);
    EQ(is_blocked(SIGSYS), expect_deferred);
    EQ(is_blocked(SIGHUP), expect_deferred);
    nap(100);
    mask(SIG_BLOCK, SIGTERM);
    bump(&calls);
}

THREAD(provoke) {
    struct sigaction old;
    OK(sigaction(SIGUSR1, NULL, &old));
    CHECK(old.sa_sigaction == inspect);
    EQ(old.sa_flags & (SA_SIGINFO | SA_RESTART | SA_ONSTACK | SA_NODEFER), SA_SIGINFO | SA_RESTART);
    EQ(sigismember(&old.sa_mask, SIGSYS), 1);
    EQ(sigismember(&old.sa_mask, SIGKILL), 0);
    expect_deferred = 1;
    OK(raise(SIGUSR1));
    EQ(is_blocked(SIGTERM) + is_blocked(SIGUSR1) + is_blocked(SIGSYS), 0);
    expect_deferred = 0;
    handle(SIGUSR2, inspect, SA_NODEFER | SA_RESETHAND);
    OK(raise(SIGUSR2));
    OK(sigaction(SIGUSR2, NULL, &old));
    CHECK(old.sa_handler == SIG_DFL);
    return load(&calls);
}

int main(void) {
    struct sigaction action = {.sa_sigaction = inspect, .sa_flags = SA_SIGINFO | SA_RESTART};
    sigfillset(&action.sa_mask);
    OK(sigaction(SIGUSR1, &action, NULL));
    EQ(join(spawn(provoke, 0)), 2);
    return passed();
}
