// After a wait for the disk, a process with one thread is still alone as far as `unshare` can tell.
#include "../check.h"

THREAD(flush) {
    OK(fsync(arg));
    return 0;
}

int main(void) {
    int fd = SYS(open(temporary_path(), O_RDWR | O_CREAT, 0600));
    OK(unlink(temporary_path()));
    pthread_t rival = start_rival();
    join(spawn(flush, fd));
    stop_rival(rival);
    // A thread that has been joined leaves the kernel's count a moment later.
    while (unshare(CLONE_THREAD) != 0 && errno == EINVAL)
        CHECK(!getenv("LD_PRELOAD"));
    return passed();
}
