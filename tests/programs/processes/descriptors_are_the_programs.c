// The program gets the lowest numbers, and may close or replace any, while blocking calls go on working.
#include "../check.h"

static int ends[2];

THREAD(reader) {
    return get_byte(ends[0]);
}

static void block_and_wake(void) {
    pthread_t thread = spawn(reader, 0);
    settle();
    put_byte(ends[1], 'x');
    EQ(join(thread), 'x');
}

int main(void) {
    enum { LIMIT = 256 };
    closefrom(3);
    limit(RLIMIT_NOFILE, LIMIT);
    become_threaded();
    OK(pipe(ends));
    EQ(ends[0], 3);
    block_and_wake();
    for (int fd = 5; fd < 100; fd++)
        EQ(dup(0), fd);
    pthread_t thread = spawn(reader, 0);
    settle();
    closefrom(5);
    for (int fd = 5; fd < 2048; fd++)
        FAILS(close(fd), EBADF);
    put_byte(ends[1], 'y');
    EQ(join(thread), 'y');
    block_and_wake();
    for (int fd = 5; fd < LIMIT; fd++) {
        EQ(dup2(ends[1], fd), fd);
        OK(close(fd));
    }
    block_and_wake();
    OK(close_range(5, ~0u, 0));
    block_and_wake();
    EQ(dup(0), 5);
    return passed();
}
