// Datagram calls keep boundaries, and sendmmsg and recvmmsg wait for all their messages.
#include "../check.h"

enum { MESSAGES = 600 };
static int ends[2];

THREAD(transfer_all) {
    struct mmsghdr messages[MESSAGES];
    struct iovec parts[MESSAGES];
    long values[MESSAGES];
    REPEAT(i, MESSAGES) {
        values[i] = arg ? i : -1;
        parts[i] = (struct iovec){&values[i], sizeof(long)};
        messages[i] = (struct mmsghdr){.msg_hdr = {.msg_iov = &parts[i], .msg_iovlen = 1}};
    }
    EQ(arg ? sendmmsg(ends[1], messages, MESSAGES, 0) : recvmmsg(ends[0], messages, MESSAGES, 0, NULL),
       MESSAGES);
    REPEAT(i, MESSAGES) {
        EQ(values[i], i);
        EQ(messages[i].msg_len, sizeof(long));
    }
    return 0;
}

THREAD(receive_one) {
    char text[16];
    return recvfrom(arg, text, sizeof text, MSG_WAITALL, NULL, NULL);
}

int main(void) {
    OK(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends));
    run_all(transfer_all, 2);
    struct sockaddr_in address;
    int fd = bind_loopback(SOCK_DGRAM, &address);
    REPEAT(size, 3) {
        pthread_t thread = spawn(receive_one, fd);
        settle();
        EQ(sendto(fd, "ab", size, 0, (struct sockaddr *)&address, sizeof address), size);
        EQ(join(thread), size);
    }
    return passed();
}
