// A descriptor sent with a large blocking sendmsg arrives exactly once.
#include "../check.h"

enum { SIZE = 1 << 20 };
static int ends[2];

THREAD(transfer) {
    static char bytes[2][SIZE];
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))] = {0};
    struct iovec part = {bytes[arg], SIZE};
    struct msghdr message = {
        .msg_iov = &part, .msg_iovlen = 1, .msg_control = control, .msg_controllen = sizeof control};
    long descriptors = 0;
    if (arg) {
        *CMSG_FIRSTHDR(&message) = (struct cmsghdr){CMSG_LEN(sizeof(int)), SOL_SOCKET, SCM_RIGHTS};
        EQ(sendmsg(ends[1], &message, 0), SIZE);
        return 0;
    }
    for (long total = 0; total < SIZE;) {
        message.msg_controllen = sizeof control;
        total += SYS(recvmsg(ends[0], &message, 0));
        descriptors += message.msg_controllen != 0;
    }
    return descriptors;
}

int main(void) {
    unix_pair(ends);
    EQ(run_all(transfer, 2), 1);
    return passed();
}
