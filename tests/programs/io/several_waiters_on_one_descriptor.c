// Many readers and a writer wait on one socket, and each is served.
#include "../check.h"

enum { READERS = 12, SIZE = 1 << 20 };
static int ends[2];

THREAD(reader) {
    if (arg % 3 == 0)
        EQ(poll(&(struct pollfd){ends[0], POLLIN, 0}, 1, -1), 1);
    return get_byte(ends[0]);
}

THREAD(writer) {
    static char bytes[SIZE];
    EQ(write(ends[0], bytes, SIZE), SIZE);
    return shutdown(ends[0], SHUT_WR);
}

int main(void) {
    pthread_t readers[READERS];
    unix_pair(ends);
    REPEAT(i, READERS)
        readers[i] = spawn(reader, i);
    pthread_t sender = spawn(writer, 0);
    settle();
    REPEAT(i, 3) {
        put_byte(ends[1], 1);
        nap(500);
    }
    EQ(drain(ends[1]), SIZE);
    OK(join(sender));
    EQ(write(ends[1], "\1\1\1\1\1\1\1\1\1", READERS - 3), READERS - 3);
    REPEAT(i, READERS)
        EQ(join(readers[i]), 1);
    return passed();
}
