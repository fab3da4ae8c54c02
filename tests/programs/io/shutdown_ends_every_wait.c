// shutdown ends a wait on any kind of socket, whether it comes during the call or before it.
#include "../check.h"
#include <sys/un.h>

static int ends[2];
static char bytes[1 << 16];

THREAD(receive) {
    struct iovec part = {bytes, 1};
    struct mmsghdr message = {.msg_hdr = {.msg_iov = &part, .msg_iovlen = 1}};
    switch (arg) {
    case 0:
        return read(ends[0], bytes, 1);
    case 1:
        return recv(ends[0], bytes, 1, MSG_WAITALL);
    case 2:
        return recvmsg(ends[0], &message.msg_hdr, MSG_PEEK);
    default:
        EQ(recvmmsg(ends[0], &message, 1, 0, NULL), 1);
        return message.msg_len;
    }
}

THREAD(send_more) {
    FAILS(send(ends[0], bytes, 1, MSG_NOSIGNAL), EPIPE);
    return 0;
}

THREAD(accept_one) {
    FAILS(accept(arg, NULL, NULL), EINVAL);
    return 0;
}

static void readers_get_the_end(void) {
    pthread_t readers[4];
    REPEAT(i, COUNT(readers))
        readers[i] = spawn(receive, i);
    settle();
    // An unconnected socket answers ENOTCONN, and is shut down all the same.
    shutdown(ends[0], SHUT_RD);
    REPEAT(i, COUNT(readers)) {
        EQ(join(readers[i]), 0);
        EQ(join(spawn(receive, i)), 0);
    }
}

// No poll reports this for a Unix socket whose buffer is full.
static void a_writer_is_refused(int type, int how) {
    OK(socketpair(AF_UNIX, type, 0, ends));
    while (send(ends[0], bytes, 1000, MSG_DONTWAIT) > 0)
        continue;
    pthread_t writer = spawn(send_more, 0);
    settle();
    if (how == 0)
        OK(shutdown(ends[0], SHUT_WR));
    else if (how == 1)
        OK(shutdown(ends[1], SHUT_RD));
    else
        OK(reap(IN_CHILD(OK(shutdown(ends[1], SHUT_RD)))));
    join(writer);
}

static void an_acceptor_is_refused(int listener) {
    OK(listen(listener, 1));
    pthread_t acceptor = spawn(accept_one, listener);
    settle();
    OK(shutdown(listener, SHUT_RDWR));
    join(acceptor);
}

int main(void) {
    struct sockaddr_in address;
    int types[] = {SOCK_STREAM, SOCK_DGRAM, SOCK_SEQPACKET};
    REPEAT(i, COUNT(types)) {
        OK(socketpair(AF_UNIX, types[i], 0, ends));
        readers_get_the_end();
    }
    ends[0] = bind_loopback(SOCK_DGRAM, &address);
    readers_get_the_end();
    tcp_pair(ends);
    readers_get_the_end();

    REPEAT(how, 3)
        a_writer_is_refused(SOCK_STREAM, how);
    a_writer_is_refused(SOCK_DGRAM, 0);

    an_acceptor_is_refused(bind_loopback(SOCK_STREAM, &address));
    int local = SYS(socket(AF_UNIX, SOCK_STREAM, 0));
    OK(bind(local, (struct sockaddr *)&(struct sockaddr_un){.sun_family = AF_UNIX}, sizeof(sa_family_t)));
    an_acceptor_is_refused(local);
    return passed();
}
