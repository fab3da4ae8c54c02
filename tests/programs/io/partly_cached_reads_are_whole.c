// Reads of a file that is only partly cached return all that was asked for, each block to one reader.
#include "../check.h"

enum { BLOCK = 3 * 4096 + 512, BLOCKS = 200, READERS = 4 };
static int fd, seen[BLOCKS];

static void cache_every_other_page(int file) {
    OK(posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED));
    OK(posix_fadvise(file, 0, 0, POSIX_FADV_RANDOM));
    char byte;
    for (long offset = 0; offset < BLOCK * BLOCKS; offset += 2 * 4096)
        EQ(pread(file, &byte, 1, offset), 1);
}

static int number_of(const unsigned char *block) {
    OK(memcmp(block, block + 1, BLOCK - 1));
    return block[0];
}

THREAD(read_blocks) {
    unsigned char block[BLOCK];
    struct iovec halves[] = {{block, 100}, {block + 100, BLOCK - 100}};
    for (long got; (got = arg % 2 ? read(fd, block, BLOCK) : readv(fd, halves, 2)) != 0;) {
        EQ(got, BLOCK);
        bump(&seen[number_of(block)]);
    }
    return 0;
}

int main(void) {
    unsigned char block[BLOCK];
    fd = SYS(open(temporary_path(), O_RDWR | O_CREAT, 0600));
    REPEAT(i, BLOCKS)
        EQ(write(fd, memset(block, i, BLOCK), BLOCK), BLOCK);
    OK(fdatasync(fd));
    cache_every_other_page(fd);
    OK(lseek(fd, 0, SEEK_SET));
    run_all(read_blocks, READERS);
    REPEAT(i, BLOCKS)
        EQ(seen[i], 1);

    // The first calls on a new descriptor take a path of their own.
    cache_every_other_page(fd);
    int fresh = SYS(open(temporary_path(), O_RDONLY));
    REPEAT(i, BLOCKS) {
        EQ(read(fresh, block, BLOCK), BLOCK);
        EQ(number_of(block), i);
    }
    OK(read(fresh, block, BLOCK));
    OK(unlink(temporary_path()));
    return passed();
}
