// A signal after part of a write or of a MSG_WAITALL receive gives the count so far, even with SA_RESTART.
#include "../check.h"

static char bytes[1 << 20];
static int ends[2];

THREAD(transfer) {
    return arg ? recv(ends[0], bytes, 10, MSG_WAITALL) : write(ends[1], bytes, sizeof bytes);
}

int main(void) {
    handle(SIGUSR1, do_nothing, SA_RESTART);
    OK(pipe(ends));
    long written = AT_LEAST(interrupt_and_join(spawn(transfer, 0), SIGUSR1), 1);
    OK(close(ends[1]));
    EQ(drain(ends[0]), written);
    unix_pair(ends);
    put_byte(ends[1], 1);
    EQ(interrupt_and_join(spawn(transfer, 1), SIGUSR1), 1);
    return passed();
}
