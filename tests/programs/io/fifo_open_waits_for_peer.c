// Opening either end of a FIFO waits for the other, and a large write through it is whole.
#include "../check.h"

enum { SIZE = 300000 };

THREAD(use_end) {
    static char bytes[SIZE];
    int fd = SYS(open(temporary_path(), arg ? O_WRONLY : O_RDONLY));
    EQ(fcntl(fd, F_GETFL) & O_NONBLOCK, 0);
    long count = arg ? write(fd, bytes, SIZE) : drain(fd);
    OK(close(fd));
    return count;
}

int main(void) {
    OK(mkfifo(temporary_path(), 0600));
    REPEAT(writer_first, 2) {
        pthread_t first = spawn(use_end, writer_first);
        settle();
        EQ(join(spawn(use_end, !writer_first)), SIZE);
        EQ(join(first), SIZE);
    }
    OK(unlink(temporary_path()));
    return passed();
}
