// A buffer that is too small for one event is refused at once, although no event has come.
#include "../check.h"
#include <sys/eventfd.h>
#include <sys/signalfd.h>
#include <sys/timerfd.h>

int main(void) {
    char bytes[sizeof(struct signalfd_siginfo) - 1];
    sigset_t set = only(SIGUSR1);
    become_threaded();
    FAILS(read(SYS(eventfd(0, 0)), bytes, 7), EINVAL);
    FAILS(read(SYS(timerfd_create(CLOCK_MONOTONIC, 0)), bytes, 7), EINVAL);
    FAILS(read(SYS(signalfd(-1, &set, 0)), bytes, sizeof bytes), EINVAL);
    return passed();
}
