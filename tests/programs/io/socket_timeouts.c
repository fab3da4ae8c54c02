// Socket timeouts end receives, accepts and sends, with a short count where something was transferred.
#include "../check.h"

static char bytes[4 << 20];

static void time_out(int fd, int option) {
    OK(setsockopt(fd, SOL_SOCKET, option, &(struct timeval){0, 15000}, sizeof(struct timeval)));
}

// The kernel counts these timeouts in ticks of up to 10 ms, so only 5 of the 15 are certain.
THREAD(expire) {
    int ends[2];
    unix_pair(ends);
    time_out(ends[0], SO_RCVTIMEO);
    time_out(ends[1], SO_SNDTIMEO);
    TAKES_AT_LEAST(5, FAILS(read(ends[0], bytes, 1), EAGAIN));
    put_byte(ends[1], 1);
    EQ(recv(ends[0], bytes, 2, MSG_WAITALL), 1);
    AT_MOST(AT_LEAST(write(ends[1], bytes, sizeof bytes), 1), sizeof bytes - 1);
    FAILS(send(ends[1], bytes, sizeof bytes, 0), EAGAIN);
    struct sockaddr_in address;
    int listener = bind_loopback(SOCK_STREAM, &address);
    OK(listen(listener, 1));
    time_out(listener, SO_RCVTIMEO);
    TAKES_AT_LEAST(5, FAILS(accept(listener, NULL, NULL), EAGAIN));
    return 0;
}

int main(void) {
    join(spawn(expire, 0));
    return passed();
}
