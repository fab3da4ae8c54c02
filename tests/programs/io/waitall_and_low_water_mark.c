// MSG_WAITALL waits for the whole buffer or the end of the stream, and SO_RCVLOWAT for its mark.
#include "../check.h"

static int ends[2];

THREAD(trickle) {
    for (const char *at = "abcdefghijkl"; *at; at++) {
        nap(500);
        put_byte(ends[1], *at);
    }
    return close(ends[1]);
}

// The buffer has room for more than the mark, and less than the mark is there already.
static void read_from_below_the_mark(void) {
    char text[100];
    OK(setsockopt(ends[0], SOL_SOCKET, SO_RCVLOWAT, &(int){4}, sizeof(int)));
    put_byte(ends[1], '-');
    pthread_t thread = spawn(trickle, 0);
    long got = AT_LEAST(read(ends[0], text, sizeof text), 4);
    OK(memcmp(text, "-abcdefghijkl", got));
    EQ(got + drain(ends[0]), 13);
    OK(join(thread));
}

int main(void) {
    // This mark is set before the first thread exists.
    tcp_pair(ends);
    read_from_below_the_mark();
    REPEAT(tcp, 2) {
        char text[8];
        struct iovec parts[] = {{text, 1}, {text + 1, 2}};
        (tcp ? tcp_pair : unix_pair)(ends);
        pthread_t thread = spawn(trickle, 0);
        if (tcp)
            EQ(recv(ends[0], text, 3, MSG_WAITALL | MSG_PEEK), 3);
        EQ(recv(ends[0], text, 4, MSG_WAITALL), 4);
        OK(memcmp(text, "abcd", 4));
        EQ(recvmsg(ends[0], &(struct msghdr){.msg_iov = parts, .msg_iovlen = 2}, MSG_WAITALL), 3);
        OK(memcmp(text, "efg", 3));
        OK(setsockopt(ends[0], SOL_SOCKET, SO_RCVLOWAT, &(int){3}, sizeof(int)));
        EQ(read(ends[0], text, 3), 3);
        EQ(recv(ends[0], text, 8, MSG_WAITALL), 2);
        OK(join(thread));
        (tcp ? tcp_pair : unix_pair)(ends);
        read_from_below_the_mark();
    }
    return passed();
}
