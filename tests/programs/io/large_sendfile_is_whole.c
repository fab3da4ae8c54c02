// One sendfile sends a file much larger than the socket's buffer, in order, while another thread drains it.
#include "../check.h"
#include <sys/sendfile.h>

enum { SIZE = 4 << 20 };
static char contents[SIZE], back[SIZE];
static int ends[2];

THREAD(receive) {
    EQ(recv(ends[0], back, SIZE, MSG_WAITALL), SIZE);
    OK(memcmp(back, contents, SIZE));
    return drain(ends[0]);
}

int main(void) {
    int file = SYS(memfd_create("file", 0));
    REPEAT(i, SIZE)
        contents[i] = i % 251;
    EQ(write(file, contents, SIZE), SIZE);
    REPEAT(tcp, 2)
        REPEAT(own_offset, 2) {
            off_t offset = 0;
            (tcp ? tcp_pair : unix_pair)(ends);
            OK(setsockopt(ends[1], SOL_SOCKET, SO_SNDBUF, &(int){1 << 17}, sizeof(int)));
            OK(lseek(file, 0, SEEK_SET));
            pthread_t thread = spawn(receive, 0);
            EQ(sendfile(ends[1], file, own_offset ? &offset : NULL, SIZE), SIZE);
            EQ(offset, own_offset ? SIZE : 0);
            EQ(lseek(file, 0, SEEK_CUR), own_offset ? 0 : SIZE);
            OK(close(ends[1]));
            OK(join(thread));
        }
    return passed();
}
