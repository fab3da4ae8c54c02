// recvmmsg waits on an empty socket and in mid-batch, or only for the first message with MSG_WAITFORONE, and
// sendmmsg waits on a full one.
#include "../check.h"

enum { BATCH = 3 };
static int ends[2];
static char bytes[BATCH];
static struct iovec parts[BATCH];
static struct mmsghdr messages[BATCH];

THREAD(receive_batch) {
    return recvmmsg(ends[0], messages, BATCH, arg, NULL);
}

THREAD(send_batch) {
    return sendmmsg(ends[1], messages, BATCH, 0);
}

int main(void) {
    OK(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends));
    REPEAT(i, BATCH) {
        parts[i] = (struct iovec){&bytes[i], 1};
        messages[i].msg_hdr = (struct msghdr){.msg_iov = &parts[i], .msg_iovlen = 1};
    }
    pthread_t thread = spawn(receive_batch, MSG_WAITFORONE);
    settle();
    put_byte(ends[1], 'x');
    EQ(join(thread), 1);
    EQ(bytes[0], 'x');

    thread = spawn(receive_batch, 0);
    REPEAT(i, BATCH) {
        settle();
        put_byte(ends[1], 'a' + i);
    }
    EQ(join(thread), BATCH);
    OK(memcmp(bytes, "abc", BATCH));

    int queued = 0;
    while (send(ends[1], "-", 1, MSG_DONTWAIT) == 1)
        queued++;
    EQ(errno, EAGAIN);
    thread = spawn(send_batch, 0);
    settle();
    REPEAT(i, queued)
        EQ(get_byte(ends[0]), '-');
    REPEAT(i, BATCH)
        EQ(get_byte(ends[0]), 'a' + i);
    EQ(join(thread), BATCH);
    return passed();
}
