// After the descriptor limit is raised, the numbers around the old limit are the program's too.
#include "../check.h"

static int ends[2];

THREAD(reader) {
    return get_byte(ends[0]);
}

int main(void) {
    closefrom(3);
    limit(RLIMIT_NOFILE, 64);
    unix_pair(ends);
    pthread_t thread = spawn(reader, 0);
    settle();
    limit(RLIMIT_NOFILE, 200);
    for (int fd = 5; fd < 200; fd++)
        EQ(dup(0), fd);
    put_byte(ends[1], 'x');
    EQ(join(thread), 'x');
    return passed();
}
