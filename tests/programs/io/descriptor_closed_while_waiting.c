// A blocked read keeps its file when the descriptor is closed, and never reads the file that takes the
// number.
#include "../check.h"

static int started;

THREAD(reader) {
    char byte;
    bump(&started);
    return read(arg, &byte, 1) == 1 ? byte : -errno;
}

// A reader that was slow to start finds the number closed or reused. That is valid, but shows nothing,
// so the rounds go on, more slowly each time, until one reader has been caught waiting.
static int caught_waiting(int use_dup2, long delay) {
    int old[2], new[2];
    OK(pipe(old));
    OK(pipe(new));
    started = 0;
    pthread_t thread = spawn(reader, old[0]);
    await(&started, 1);
    nap(delay);
    if (!use_dup2)
        OK(close(old[0]));
    EQ(dup2(new[0], old[0]), old[0]);
    put_byte(new[1], 'n');
    settle();
    int open_still = write(old[1], "o", 1) == 1;
    long result = join(thread);
    if (result == 'o')
        EQ(get_byte(old[0]), 'n');
    else
        CHECK(!open_still && (result == 'n' || result == -EBADF));
    REPEAT(i, 2) {
        OK(close(old[i]));
        OK(close(new[i]));
    }
    return result == 'o';
}

int main(void) {
    signal(SIGPIPE, SIG_IGN);
    REPEAT(use_dup2, 2)
        for (long delay = 5000; !caught_waiting(use_dup2, delay); delay *= 2)
            AT_MOST(delay, 4000000);
    return passed();
}
