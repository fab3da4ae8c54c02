// A connect that is waiting fails when its socket is shut down, and a failed one leaves the socket usable.
#include "../check.h"
#include <netinet/tcp.h>

static struct sockaddr_in crowded, vacant, closed;

static int dial(int fd, struct sockaddr_in *address) {
    return connect(fd, (struct sockaddr *)address, sizeof *address);
}

static int state_of(int fd) {
    struct tcp_info info;
    OK(getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){sizeof info}));
    return info.tcpi_state;
}

THREAD(wait_for_room) {
    FAILS(dial(arg, &crowded), ECONNRESET);
    return 0;
}

int main(void) {
    int listener = bind_loopback(SOCK_STREAM, &crowded);
    OK(listen(listener, 0));
    OK(dial(SYS(socket(AF_INET, SOCK_STREAM, 0)), &crowded));
    EQ(poll(&(struct pollfd){listener, POLLIN, 0}, 1, NEVER), 1);
    OK(listen(bind_loopback(SOCK_STREAM, &vacant), 1));
    bind_loopback(SOCK_STREAM, &closed);

    int fd = SYS(socket(AF_INET, SOCK_STREAM, 0));
    pthread_t thread = spawn(wait_for_room, fd);
    while (state_of(fd) != TCP_SYN_SENT)
        nap(200);
    OK(shutdown(fd, SHUT_RDWR));
    join(thread);
    EQ(state_of(fd), TCP_CLOSE);
    FAILS(dial(fd, &closed), ECONNREFUSED);
    OK(dial(fd, &vacant));
    return passed();
}
