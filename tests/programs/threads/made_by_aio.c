// The threads that glibc makes for POSIX AIO work as the first threads.
#include "../check.h"
#include <aio.h>

static int notified;

static void notify(UNUSED union sigval value) {
    witness();
    bump(&notified);
}

int main(void) {
    int ends[2];
    char byte;
    OK(pipe(ends));
    struct aiocb request = {.aio_fildes = ends[0],
                            .aio_buf = &byte,
                            .aio_nbytes = 1,
                            .aio_sigevent = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = notify}};
    const struct aiocb *list[] = {&request};
    OK(aio_read(&request));
    settle();
    EQ(aio_error(&request), EINPROGRESS);
    put_byte(ends[1], 'a');
    OK(aio_suspend(list, 1, NULL));
    EQ(aio_return(&request), 1);
    EQ(byte, 'a');
    await(&notified, 1);
    return passed();
}
