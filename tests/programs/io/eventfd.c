// An eventfd blocks readers at zero and writers at its maximum.
#include "../check.h"
#include <sys/eventfd.h>

THREAD(take) {
    eventfd_t value;
    OK(eventfd_read(arg, &value));
    return value;
}

THREAD(add_five) {
    return eventfd_write(arg, 5);
}

int main(void) {
    int fd = SYS(eventfd(0, EFD_SEMAPHORE));
    pthread_t threads[3];
    REPEAT(i, 3)
        threads[i] = spawn(take, fd);
    settle();
    OK(eventfd_write(fd, 3));
    REPEAT(i, 3)
        EQ(join(threads[i]), 1);
    // There is room for 1, so poll calls it writable although a write of 5 must wait.
    fd = SYS(eventfd(0, 0));
    OK(eventfd_write(fd, UINT64_MAX - 2));
    pthread_t writer = spawn(add_five, fd);
    settle();
    EQ(join(spawn(take, fd)), UINT64_MAX - 2);
    OK(join(writer));
    EQ(join(spawn(take, fd)), 5);
    return passed();
}
