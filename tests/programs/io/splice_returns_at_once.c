// splice, tee and sendfile do not wait where the kernel has an answer at once.
#include "../check.h"
#include <sys/sendfile.h>

static char bytes[1 << 16];

static void fill_socket(int fd) {
    while (send(fd, bytes, sizeof bytes, MSG_DONTWAIT) > 0)
        continue;
}

static int file_of(long size) {
    int file = SYS(memfd_create("file", 0));
    OK(ftruncate(file, size));
    return file;
}

static void one_flag_is_enough(void) {
    int local[2], tcp[2], blocking[2], eager[2], full[2];
    unix_pair(local);
    tcp_pair(tcp);
    OK(pipe(blocking));
    OK(pipe2(eager, O_NONBLOCK));
    OK(pipe2(full, O_NONBLOCK));
    while (write(full[1], bytes, sizeof bytes) > 0)
        continue;
    FAILS(splice(local[0], NULL, blocking[1], NULL, 9, SPLICE_F_NONBLOCK), EAGAIN);
    FAILS(splice(local[0], NULL, eager[1], NULL, 9, 0), EAGAIN);
    FAILS(splice(blocking[0], NULL, eager[1], NULL, 9, 0), EAGAIN);
    FAILS(tee(blocking[0], eager[1], 9, 0), EAGAIN);
    FAILS(splice(tcp[0], NULL, full[1], NULL, 9, 0), EAGAIN);
    fill_socket(local[1]);
    FAILS(splice(eager[0], NULL, local[1], NULL, 9, 0), EAGAIN);
}

static void errors_come_first(void) {
    int sockets[2], ends[2], other[2];
    struct sockaddr_in address;
    off64_t offset = 0;
    unix_pair(sockets);
    OK(pipe(ends));
    OK(pipe(other));
    FAILS(splice(ends[0], NULL, ends[1], NULL, 9, 0), EINVAL);
    FAILS(splice(ends[0], &offset, other[1], NULL, 9, 0), ESPIPE);
    FAILS(splice(ends[0], NULL, other[0], NULL, 9, 0), EBADF);
    FAILS(splice(sockets[0], NULL, ends[1], NULL, 9, 1 << 20), EINVAL);
    FAILS(splice(sockets[0], &offset, ends[1], NULL, 9, 0), EINVAL);
    FAILS(splice(sockets[0], NULL, ends[0], NULL, 9, 0), EBADF);
    FAILS(tee(sockets[0], ends[1], 9, 0), EINVAL);
    FAILS(sendfile(sockets[1], ends[0], NULL, 9), EINVAL);
    int listener = bind_loopback(SOCK_STREAM, &address);
    OK(listen(listener, 1));
    FAILS(splice(listener, NULL, ends[1], NULL, 9, 0), ENOTCONN);
    OK(close(ends[0]));
    FAILS(splice(sockets[0], NULL, ends[1], NULL, 9, 0), EPIPE);
    fill_socket(sockets[1]);
    OK(shutdown(sockets[0], SHUT_RD));
    FAILS(sendfile(sockets[1], file_of(9), NULL, 9), EPIPE);
}

static void an_exhausted_source_needs_no_room(void) {
    int sockets[2], ends[2], file = file_of(100);
    unix_pair(sockets);
    fill_socket(sockets[1]);
    OK(pipe(ends));
    OK(close(ends[1]));
    EQ(splice(ends[0], NULL, sockets[1], NULL, 9, 0), 0);
    EQ(sendfile(sockets[1], file, &(off_t){100}, 9), 0);
    EQ(lseek(file, 0, SEEK_END), 100);
    EQ(sendfile(sockets[1], file, NULL, 9), 0);
}

// poll calls a Unix socket writable only while three quarters of its buffer are free.
static void what_fits_is_sent(void) {
    int sockets[2], size;
    unix_pair(sockets);
    OK(getsockopt(sockets[1], SOL_SOCKET, SO_SNDBUF, &size, &(socklen_t){sizeof size}));
    EQ(sendfile(sockets[1], file_of(size * 2 / 3), NULL, size), size * 2 / 3);
}

int main(void) {
    signal(SIGPIPE, SIG_IGN);
    pthread_t rival = start_rival();
    one_flag_is_enough();
    errors_come_first();
    an_exhausted_source_needs_no_room();
    what_fits_is_sent();
    stop_rival(rival);
    return passed();
}
