// Bad pointers, descriptors and times give the kernel's error, not a crash or a wait.
#include "../check.h"
#include <sys/epoll.h>

THREAD(misuse) {
    int ends[2], epoll = SYS(epoll_create1(0));
    char byte;
    struct epoll_event event;
    struct timespec bad = {0, 1000 * MS};
    void *wild = BAD_ADDRESS;
    OK(pipe(ends));
    FAILS(read(999, &byte, 1), EBADF);
    FAILS(read(ends[1], &byte, 1), EBADF);
    FAILS(write(ends[0], "x", 1), EBADF);
    OK(read(ends[0], &byte, 0));
    FAILS(recv(ends[0], &byte, 1, 0), ENOTSOCK);
    FAILS(accept(ends[0], NULL, NULL), ENOTSOCK);
    FAILS(pread(ends[0], &byte, 1, 0), ESPIPE);
    FAILS(write(ends[1], wild, 1), EFAULT);
    FAILS(readv(ends[0], wild, 1), EFAULT);
    FAILS(writev(ends[1], wild, 1), EFAULT);
    put_byte(ends[1], 1);
    FAILS(read(ends[0], wild, 1), EFAULT);
    unix_pair(ends);
    FAILS(sendmsg(ends[0], wild, 0), EFAULT);
    FAILS(recvmsg(ends[0], wild, MSG_WAITALL), EFAULT);
    FAILS(accept(ends[0], NULL, NULL), EINVAL);
    FAILS(connect(ends[0], wild, 16), EFAULT);
    FAILS(poll(wild, 1, -1), EFAULT);
    FAILS(ppoll(NULL, 0, &bad, NULL), EINVAL);
    FAILS(syscall(SYS_ppoll, NULL, 0, wild, NULL, 8), EFAULT);
    FAILS(ppoll(NULL, 0, NULL, wild), EFAULT);
    FAILS(select(1, wild, NULL, NULL, NULL), EFAULT);
    FAILS(select(-1, NULL, NULL, NULL, NULL), EINVAL);
    struct pollfd closed = {999, POLLIN, 0};
    EQ(poll(&closed, 1, -1), 1);
    EQ(closed.revents, POLLNVAL);
    fd_set set;
    FD_ZERO(&set);
    OK(close(ends[1]));
    FD_SET(ends[1], &set);
    FAILS(select(ends[1] + 1, &set, NULL, NULL, NULL), EBADF);
    FAILS(epoll_wait(epoll, &event, 0, -1), EINVAL);
    FAILS(epoll_wait(ends[0], &event, 1, -1), EINVAL);
    FAILS(nanosleep(&bad, NULL), EINVAL);
    FAILS(nanosleep(wild, NULL), EFAULT);
    EQ(clock_nanosleep(99, 0, &(struct timespec){0, 1}, NULL), EINVAL);
    FAILS(wait(NULL), ECHILD);
    FAILS(syscall(9999), ENOSYS);
    return 0;
}

int main(void) {
    join(spawn(misuse, 0));
    return passed();
}
