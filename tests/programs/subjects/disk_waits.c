// Prints the calls during which a ready thread did not get to run.
#include "../check.h"

enum { SIZE = 16 << 20 };
static int beats, stops;

THREAD(beat) {
    for (; !load(&stops); sched_yield())
        bump(&beats);
    return 0;
}

#define PARKS(call)                 \
    do {                            \
        int before = load(&beats);  \
        SYS(call);                  \
        if (load(&beats) == before) \
            puts(#call);            \
    } while (0)

int main(void) {
    const char *path = temporary_path();
    int fd = SYS(open(path, O_RDWR | O_CREAT, 0600)), synced = SYS(open(path, O_WRONLY | O_DSYNC));
    int direct = open(path, O_RDONLY | O_DIRECT);
    OK(unlink(path));
    char *buffer = map(SIZE, MAP_PRIVATE);
    pthread_t other = spawn(beat, 0);

    PARKS(write(fd, buffer, SIZE));
    PARKS(fdatasync(fd));
    char *mapped = mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    CHECK(mapped != MAP_FAILED);
    mapped[0] = 1;
    PARKS(msync(mapped, SIZE, MS_SYNC));
    PARKS(sync_file_range(fd, 0, 0, SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER));
    PARKS(write(synced, buffer, 1 << 20));
    // Not every file system has direct reads.
    if (direct >= 0)
        PARKS(read(direct, buffer, 1 << 20));

    int before = load(&beats);
    REPEAT(i, 8)
        EQ(pread(fd, buffer, 4096, 0), 4096);
    // Those were cached.
    EQ(load(&beats), before);
    store(&stops, 1);
    join(other);
    return 0;
}
