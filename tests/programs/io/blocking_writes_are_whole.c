// One blocking write, writev or send of far more than the buffer holds delivers every byte in order.
#include "../check.h"

enum { SIZE = 2 << 20 };
static unsigned char sent[SIZE], received[SIZE];
static int ends[2];

THREAD(writer) {
    struct iovec parts[] = {{sent, 70001}, {NULL, 0}, {sent + 70001, 3}, {sent + 70004, SIZE - 70004}},
                 copy[4];
    memcpy(copy, parts, sizeof parts);
    long count = arg == 0   ? write(ends[1], sent, SIZE)
                 : arg == 1 ? writev(ends[1], parts, 4)
                 : arg == 2 ? send(ends[1], sent, SIZE, 0)
                            : sendmsg(ends[1], &(struct msghdr){.msg_iov = parts, .msg_iovlen = 4}, 0);
    OK(memcmp(copy, parts, sizeof parts));
    OK(close(ends[1]));
    return count;
}

int main(void) {
    void (*makers[])(int[2]) = {pipe_pair, unix_pair, tcp_pair};
    REPEAT(i, SIZE)
        sent[i] = i % 251;
    REPEAT(kind, 3)
        REPEAT(call, kind ? 4 : 2) {
            makers[kind](ends);
            if (kind)
                OK(setsockopt(ends[1], SOL_SOCKET, SO_SNDBUF, &(int){65536}, sizeof(int)));
            pthread_t thread = spawn(writer, call);
            long total = 0, got;
            while ((got = SYS(read(ends[0], received + total, SIZE - total))) > 0)
                total += got;
            EQ(total, SIZE);
            EQ(join(thread), SIZE);
            OK(memcmp(sent, received, SIZE));
            OK(close(ends[0]));
        }
    return passed();
}
