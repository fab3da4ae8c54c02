// Prints the order in which two threads took a lock between calls of sendmmsg that never have to wait.
#include "../check.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static char order[81];
static int length, ends[2];

THREAD(append) {
    struct iovec part = {"x", 1};
    struct mmsghdr message = {.msg_hdr = {.msg_iov = &part, .msg_iovlen = 1}};
    REPEAT(i, 40) {
        EQ(sendmmsg(ends[1], &message, 1, 0), 1);
        EQ(get_byte(ends[0]), 'x');
        OK(pthread_mutex_lock(&lock));
        order[length++] = 'a' + arg;
        OK(pthread_mutex_unlock(&lock));
    }
    return 0;
}

int main(void) {
    OK(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends));
    run_all(append, 2);
    EQ(length, 80);
    puts(order);
    return 0;
}
