// Calls that the program made non-blocking fail with EAGAIN, however the flag came to be set.
#include "../check.h"
#include <sys/ioctl.h>

THREAD(try) {
    int ends[2];
    char byte;
    struct iovec part = {&byte, 1};
    OK(pipe2(ends, O_NONBLOCK));
    FAILS(read(ends[0], &byte, 1), EAGAIN);
    static char bytes[1 << 20];
    EQ(write(ends[1], bytes, sizeof bytes), fcntl(ends[1], F_GETPIPE_SZ));
    FAILS(write(ends[1], bytes, 1), EAGAIN);
    unix_pair(ends);
    FAILS(recv(ends[0], &byte, 1, MSG_DONTWAIT), EAGAIN);
    EQ(preadv2(ends[0], &part, 1, -1, RWF_NOWAIT), -1);
    // Older kernels refuse the flag on a socket pair.
    CHECK(errno == EAGAIN || errno == EOPNOTSUPP);
    printf("RWF_NOWAIT gives %d\n", errno);
    OK(ioctl(dup(ends[0]), FIONBIO, &(int){1}));
    FAILS(read(ends[0], &byte, 1), EAGAIN);
    OK(reap(IN_CHILD(OK(fcntl(ends[1], F_SETFL, O_NONBLOCK)))));
    FAILS(read(ends[1], &byte, 1), EAGAIN);
    return 0;
}

THREAD(write_late) {
    settle();
    return write(arg, "x", 1);
}

// That a descriptor has blocked before says nothing about its flag now.
static void set_by_a_child_after_a_wait(void) {
    int ends[2];
    char byte;
    unix_pair(ends);
    pthread_t thread = spawn(write_late, ends[1]);
    EQ(get_byte(ends[0]), 'x');
    EQ(join(thread), 1);
    OK(reap(IN_CHILD(OK(fcntl(ends[0], F_SETFL, O_NONBLOCK)))));
    FAILS(read(ends[0], &byte, 1), EAGAIN);
}

int main(void) {
    set_by_a_child_after_a_wait();
    join(spawn(try, 0));
    return passed();
}
