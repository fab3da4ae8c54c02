// A read on an empty pipe, socket or FIFO waits for data, sees the end, and leaves the file's flags alone.
#include "../check.h"

THREAD(reader) {
    char first, second;
    struct iovec parts[] = {{&first, 1}, {&second, 1}};
    EQ(get_byte(arg), 'a');
    EQ(readv(arg, parts, 2), 1);
    EQ(first, 'b');
    return drain(arg);
}

static void fifo_pair(int ends[2]) {
    OK(mkfifo(temporary_path(), 0600));
    ends[0] = SYS(open(temporary_path(), O_RDONLY | O_NONBLOCK));
    ends[1] = SYS(open(temporary_path(), O_WRONLY));
    OK(fcntl(ends[0], F_SETFL, 0));
    OK(unlink(temporary_path()));
}

int main(void) {
    void (*makers[])(int[2]) = {pipe_pair, unix_pair, tcp_pair, fifo_pair};
    REPEAT(i, COUNT(makers)) {
        int ends[2];
        makers[i](ends);
        pthread_t thread = spawn(reader, ends[0]);
        settle();
        // Another process sees the open file's real flags.
        OK(reap(IN_CHILD(EQ(fcntl(ends[0], F_GETFL) & O_NONBLOCK, 0))));
        put_byte(ends[1], 'a');
        settle();
        put_byte(ends[1], 'b');
        settle();
        OK(close(ends[1]));
        OK(join(thread));
        OK(close(ends[0]));
    }
    return passed();
}
