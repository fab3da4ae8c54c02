// sendfile, splice, tee and vmsplice wait for an empty source or a full destination.
#include "../check.h"
#include <sys/sendfile.h>

enum { SIZE = 1 << 20 };
static int sockets[2], first[2], second[2];

THREAD(send_file) {
    int file = SYS(memfd_create("file", 0));
    OK(ftruncate(file, SIZE));
    for (off_t offset = 0; offset < SIZE;)
        AT_LEAST(sendfile(sockets[1], file, &offset, SIZE - offset), 1);
    return close(sockets[1]);
}

THREAD(forward) {
    long total = 0, moved;
    int from = arg ? first[0] : sockets[0], to = arg ? second[1] : first[1];
    while ((moved = SYS(splice(from, NULL, to, NULL, SIZE, 0))) > 0)
        total += moved;
    OK(close(to));
    return total;
}

THREAD(copy_byte) {
    return tee(first[0], second[1], 1, 0);
}

THREAD(gift) {
    static char bytes[SIZE];
    for (long total = 0; total < SIZE;)
        total += SYS(vmsplice(arg, &(struct iovec){bytes, SIZE - total}, 1, 0));
    return close(arg);
}

int main(void) {
    unix_pair(sockets);
    OK(pipe(first));
    OK(pipe(second));
    pthread_t thread = spawn(copy_byte, 0);
    settle();
    put_byte(first[1], 't');
    EQ(join(thread), 1);
    EQ(get_byte(first[0]), 't');
    EQ(get_byte(second[0]), 't');
    pthread_t near = spawn(forward, 0), far = spawn(forward, 1);
    settle();
    thread = spawn(send_file, 0);
    settle();
    EQ(drain(second[0]), SIZE);
    OK(join(thread));
    EQ(join(near), SIZE);
    EQ(join(far), SIZE);
    OK(pipe(first));
    thread = spawn(gift, first[1]);
    settle();
    EQ(drain(first[0]), SIZE);
    OK(join(thread));
    return passed();
}
