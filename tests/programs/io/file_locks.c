// Waits for flock, open-file locks and another process's record lock park only their caller.
#include "../check.h"
#include <sys/file.h>

static int files[2], released;

static int record_lock(int fd, int command, int type) {
    return fcntl(fd, command, &(struct flock){.l_type = type});
}

THREAD(take) {
    OK(arg ? record_lock(files[1], arg, F_WRLCK) : flock(files[1], LOCK_EX));
    return load(&released);
}

static pthread_t start_waiter(int command) {
    released = 0;
    pthread_t thread = spawn(take, command);
    settle();
    bump(&released);
    return thread;
}

int main(void) {
    REPEAT(i, 2)
        files[i] = SYS(open(temporary_path(), O_RDWR | O_CREAT, 0600));
    OK(unlink(temporary_path()));
    OK(flock(files[0], LOCK_EX));
    pthread_t thread = start_waiter(0);
    FAILS(flock(files[1], LOCK_EX | LOCK_NB), EWOULDBLOCK);
    OK(flock(files[0], LOCK_UN));
    EQ(join(thread), 1);
    OK(record_lock(files[0], F_OFD_SETLK, F_WRLCK));
    thread = start_waiter(F_OFD_SETLKW);
    OK(record_lock(files[0], F_OFD_SETLK, F_UNLCK));
    EQ(join(thread), 1);
    OK(record_lock(files[1], F_OFD_SETLK, F_UNLCK));
    int ends[2];
    unix_pair(ends);
    pid_t child =
        IN_CHILD(OK(record_lock(files[0], F_SETLK, F_WRLCK)); put_byte(ends[1], 1); get_byte(ends[1]));
    get_byte(ends[0]);
    thread = start_waiter(F_SETLKW);
    put_byte(ends[0], 1);
    EQ(join(thread), 1);
    OK(reap(child));
    // The record lock belongs to this process, whoever waited for it.
    OK(record_lock(files[0], F_SETLK, F_WRLCK));
    OK(reap(IN_CHILD(FAILS(record_lock(files[0], F_SETLK, F_WRLCK), EAGAIN))));
    return passed();
}
