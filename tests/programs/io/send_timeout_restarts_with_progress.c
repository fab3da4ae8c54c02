// On a Unix socket SO_SNDTIMEO limits each wait for room, not the whole write.
#include "../check.h"

enum { SIZE = 4 << 20, TIMEOUT = 50, KERNEL_TICK = 10 };
static char sent[SIZE], received[SIZE];
static int ends[2], reads;
static struct {
    long began, total;
} history[SIZE / 1024];

// Each read empties the socket, so any byte beyond its total was written after it began.
THREAD(read_slowly) {
    for (long total = 0;; reads++) {
        nap(5000);
        AT_MOST(reads, COUNT(history) - 1);
        history[reads].began = now();
        long got = SYS(read(ends[0], received, SIZE));
        history[reads].total = total += got;
        if (got == 0)
            return total;
    }
}

int main(void) {
    struct timeval timeout = {0, TIMEOUT * 1000};
    unix_pair(ends);
    OK(setsockopt(ends[1], SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout));
    pthread_t thread = spawn(read_slowly, 0);
    long written = SYS(write(ends[1], sent, SIZE)), ended = now();
    OK(close(ends[1]));
    EQ(join(thread), written);
    // A starved reader may make the write short, but only a full timeout after the last byte went in.
    REPEAT(i, reads)
        if (written < SIZE && history[i].total < written)
            AT_LEAST(ended - history[i].began, (TIMEOUT - KERNEL_TICK) * MS);
    return passed();
}
