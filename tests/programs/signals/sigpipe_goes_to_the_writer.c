// SIGPIPE is for the thread that wrote, even when that thread blocks it and another does not.
#include "../check.h"

static int handled_by;

HANDLER(note) {
    store(&handled_by, gettid());
}

THREAD(writer) {
    int ends[2];
    unix_pair(ends);
    OK(close(ends[0]));
    FAILS(send(ends[1], "x", 1, MSG_NOSIGNAL), EPIPE);
    EQ(load(&handled_by), 0);
    FAILS(write(ends[1], "x", 1), EPIPE);
    EQ(load(&handled_by), gettid());
    store(&handled_by, 0);
    mask(SIG_BLOCK, SIGPIPE);
    OK(pipe(ends));
    OK(close(ends[0]));
    FAILS(write(ends[1], "x", 1), EPIPE);
    settle();
    EQ(load(&handled_by), 0);
    return is_pending(SIGPIPE);
}

int main(void) {
    handle(SIGPIPE, note, 0);
    EQ(join(spawn(writer, 0)), 1);
    EQ(handled_by, 0);
    return passed();
}
