/* Times 32 threads that read scattered 4 KiB blocks of a file, and checks that the disk served them. */
#include "sample.h"

#include <fcntl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

enum { THREADS = 32, BLOCK_BYTES = 4096, SECTOR_BYTES = 512 };

static struct sample sample;
static int file;
static uint32_t block_count, *order;
static atomic_uint next, blocks_read;

/* No block comes twice, as the second read of one would be served from the cache. */
static void shuffle_blocks(void) {
    order = allocate(block_count, sizeof *order);
    unsigned short seed[3] = {1, 2, 3};
    for (uint32_t block = 0; block < block_count; block++) {
        uint32_t place = nrand48(seed) % (block + 1);
        order[block] = order[place];
        order[place] = block;
    }
}

static void read_blocks(size_t first, size_t stride) {
    (void)first, (void)stride;
    _Alignas(BLOCK_BYTES) char buffer[BLOCK_BYTES];
    for (uint32_t index; (index = next++) < block_count;) {
        if (must(pread(file, buffer, BLOCK_BYTES, (off_t)order[index] * BLOCK_BYTES), "pread") != BLOCK_BYTES)
            die("a read was cut short");
        blocks_read++;
        if (is_over(sample))
            break;
    }
}

static long blocks_from_disk(void) {
    struct rusage usage;
    must(getrusage(RUSAGE_SELF, &usage), "getrusage");
    return usage.ru_inblock / (BLOCK_BYTES / SECTOR_BYTES);
}

int main(int argc, char **argv) {
    bool direct = argc == 4 && strcmp(argv[2], "direct") == 0;
    if (argc != 4 || (!direct && strcmp(argv[2], "evicted") != 0))
        die("usage: %s MILLISECONDS direct|evicted FILE", argv[0]);
    file = must(open(argv[3], O_RDONLY | (direct ? O_DIRECT : 0)), argv[3]);
    block_count = must(lseek(file, 0, SEEK_END), "lseek") / BLOCK_BYTES;
    if (block_count == 0)
        die("%s is smaller than a block", argv[3]);
    shuffle_blocks();
    /* Only clean pages can be evicted. */
    must(fdatasync(file), "fdatasync");
    check(posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED), "cannot evict the file");
    check(posix_fadvise(file, 0, 0, POSIX_FADV_RANDOM), "cannot turn read-ahead off");

    long before = blocks_from_disk();
    sample = begin_sample(argv[1]);
    deal_to_threads(THREADS, read_blocks);
    print_sample(sample, blocks_read);

    long from_disk = blocks_from_disk() - before;
    if (from_disk < blocks_read * 0.95)
        die("only %ld of %u blocks came from a disk; is %s on one?", from_disk, blocks_read, argv[3]);
    return 0;
}
