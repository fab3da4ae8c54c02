// Reads of a regular file are never short or EAGAIN, even when only part of it is cached.
#include "../check.h"

enum { SIZE = 1 << 20 };
static char written[SIZE], back[SIZE];

THREAD(reader) {
    OK(lseek(arg, 0, SEEK_SET));
    return read(arg, back, SIZE);
}

int main(void) {
    int fd = SYS(open(temporary_path(), O_RDWR | O_CREAT | O_EXCL, 0600));
    OK(unlink(temporary_path()));
    become_threaded();
    REPEAT(i, SIZE)
        written[i] = i % 253;
    EQ(write(fd, written, SIZE), SIZE);
    OK(fdatasync(fd));
    REPEAT(half, 2) {
        OK(posix_fadvise(fd, half * SIZE / 2, 0, POSIX_FADV_DONTNEED));
        EQ(join(spawn(reader, fd)), SIZE);
        OK(memcmp(written, back, SIZE));
    }
    return passed();
}
