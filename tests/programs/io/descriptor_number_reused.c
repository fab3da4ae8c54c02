// A number that has named a pipe, a socket and a file in turn behaves as what it names now.
#include "../check.h"

THREAD(reader) {
    return get_byte(arg);
}

int main(void) {
    void (*makers[])(int[2]) = {pipe_pair, unix_pair, tcp_pair};
    REPEAT(i, 9) {
        int ends[2];
        makers[i % 3](ends);
        pthread_t thread = spawn(reader, ends[0]);
        nap(1000);
        put_byte(ends[1], i);
        EQ(join(thread), i);
        if (i % 2)
            OK(fcntl(ends[0], F_SETFL, O_NONBLOCK));
        // Nothing else may keep the file open once the program has closed it.
        OK(close(ends[0]));
        struct pollfd peer = {ends[1], POLLRDHUP, 0};
        EQ(poll(&peer, 1, -1), 1);
        OK(close(ends[1]));
        int file = SYS(memfd_create("file", 0));
        EQ(pwrite(file, "f", 1, 0), 1);
        EQ(get_byte(file), 'f');
        OK(close(file));
    }
    return passed();
}
