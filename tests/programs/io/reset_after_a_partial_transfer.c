// A call that a reset cuts short gives its count, and the next call reports the reset.
#include "../check.h"

static int ends[2];
static char bytes[16 << 20];

THREAD(reset) {
    if (arg)
        EQ(write(ends[1], "abc", 3), 3);
    else
        get_byte(ends[1]);
    settle();
    OK(setsockopt(ends[1], SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger)));
    return close(ends[1]);
}

int main(void) {
    tcp_pair(ends);
    OK(setsockopt(ends[0], SOL_SOCKET, SO_SNDBUF, &(int){1 << 16}, sizeof(int)));
    pthread_t thread = spawn(reset, 0);
    long written = write(ends[0], bytes, sizeof bytes);
    CHECK(written > 0 && written < (long)sizeof bytes);
    FAILS(write(ends[0], bytes, 1), ECONNRESET);
    OK(join(thread));

    tcp_pair(ends);
    thread = spawn(reset, 1);
    EQ(recv(ends[0], bytes, 100, MSG_WAITALL), 3);
    FAILS(recv(ends[0], bytes, 100, MSG_WAITALL), ECONNRESET);
    OK(join(thread));
    return passed();
}
