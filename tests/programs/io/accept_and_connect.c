// Threads accept on one listener and serve loopback clients; a port that does not listen refuses.
#include "../check.h"

enum { CLIENTS = 20 };
static struct sockaddr_in address;
static int listener;

static int dial(int fd) {
    return connect(fd, (struct sockaddr *)&address, sizeof address);
}

THREAD(peer) {
    int fd;
    if (arg < CLIENTS) {
        struct sockaddr_in from;
        socklen_t length = sizeof from;
        fd = SYS(accept4(listener, (struct sockaddr *)&from, &length, SOCK_CLOEXEC));
        EQ(from.sin_addr.s_addr, htonl(INADDR_LOOPBACK));
        EQ(fcntl(fd, F_GETFD), FD_CLOEXEC);
        put_byte(fd, get_byte(fd) + 1);
    } else {
        fd = SYS(socket(AF_INET, SOCK_STREAM, 0));
        OK(dial(fd));
        put_byte(fd, arg);
        EQ(get_byte(fd), arg + 1);
        FAILS(dial(fd), EISCONN);
    }
    EQ(fcntl(fd, F_GETFL) & O_NONBLOCK, 0);
    return close(fd);
}

THREAD(accept_in_vain) {
    FAILS(accept(listener, NULL, NULL), EINVAL);
    return 0;
}

int main(void) {
    become_threaded();
    listener = bind_loopback(SOCK_STREAM, &address);
    FAILS(dial(SYS(socket(AF_INET, SOCK_STREAM, 0))), ECONNREFUSED);
    OK(listen(listener, CLIENTS));
    OK(run_all(peer, 2 * CLIENTS));
    pthread_t thread = spawn(accept_in_vain, 0);
    settle();
    OK(shutdown(listener, SHUT_RDWR));
    join(thread);
    return passed();
}
