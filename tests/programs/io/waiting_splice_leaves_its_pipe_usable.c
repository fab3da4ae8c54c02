// While splice waits for a socket, the threads that use its pipe hold up nobody else.
#include "../check.h"

static int sockets[2], ends[2];

THREAD(splice_in) {
    return splice(sockets[0], NULL, ends[1], NULL, 100, 0);
}

THREAD(splice_out) {
    long moved = splice(ends[0], NULL, sockets[0], NULL, 1, 0);
    OK(close(sockets[0]));
    return moved;
}

THREAD(read_pipe) {
    return get_byte(ends[0]);
}

THREAD(write_pipe) {
    return write(ends[1], "b", 1);
}

static void from_an_empty_socket(void) {
    tcp_pair(sockets);
    pthread_t splicer = spawn(splice_in, 0);
    settle();
    pthread_t reader = spawn(read_pipe, 0);
    settle();
    put_byte(sockets[1], 'x');
    EQ(join(splicer), 1);
    EQ(join(reader), 'x');
}

static void to_a_full_socket(void) {
    static char bytes[1 << 16];
    long queued = 0;
    unix_pair(sockets);
    for (long sent; (sent = send(sockets[0], bytes, sizeof bytes, MSG_DONTWAIT)) > 0;)
        queued += sent;
    EQ(errno, EAGAIN);
    put_byte(ends[1], 'a');
    pthread_t splicer = spawn(splice_out, 0);
    settle();
    pthread_t writer = spawn(write_pipe, 0);
    settle();
    EQ(drain(sockets[1]), queued + 1);
    EQ(join(splicer), 1);
    EQ(join(writer), 1);
    EQ(get_byte(ends[0]), 'b');
}

int main(void) {
    OK(pipe(ends));
    from_an_empty_socket();
    to_a_full_socket();
    return passed();
}
