// A connect to a Unix socket whose backlog is full waits until another thread accepts.
#include "../check.h"
#include <sys/un.h>

static struct sockaddr_un address = {.sun_family = AF_UNIX};
static socklen_t length = sizeof address;

THREAD(client) {
    int fd = SYS(socket(AF_UNIX, SOCK_STREAM, 0));
    OK(connect(fd, (struct sockaddr *)&address, length));
    return get_byte(fd);
}

int main(void) {
    int listener = SYS(socket(AF_UNIX, SOCK_STREAM, 0));
    pthread_t threads[4];
    // With no name given, the kernel picks an unused abstract one.
    OK(bind(listener, (struct sockaddr *)&address, sizeof(sa_family_t)));
    OK(getsockname(listener, (struct sockaddr *)&address, &length));
    OK(listen(listener, 0));
    REPEAT(i, 4)
        threads[i] = spawn(client, 0);
    settle();
    REPEAT(i, 4)
        put_byte(SYS(accept(listener, NULL, NULL)), 7);
    REPEAT(i, 4)
        EQ(join(threads[i]), 7);
    return passed();
}
