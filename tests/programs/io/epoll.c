// An epoll wait sees descriptors added meanwhile, gives each edge to one waiter, and times out.
#include "../check.h"
#include <sys/epoll.h>

static int epoll, woken;

THREAD(wait_once) {
    struct epoll_event event;
    EQ(arg == 0   ? epoll_wait(epoll, &event, 1, -1)
       : arg == 1 ? epoll_pwait(epoll, &event, 1, NEVER, NULL)
                  : epoll_pwait2(epoll, &event, 1, NULL, NULL),
       1);
    bump(&woken);
    return event.data.u32;
}

int main(void) {
    pthread_t threads[3];
    struct epoll_event event;
    epoll = SYS(epoll_create1(0));
    REPEAT(i, 3)
        threads[i] = spawn(wait_once, i);
    TAKES_AT_LEAST(3, OK(epoll_wait(epoll, &event, 1, 3)));
    TAKES_AT_LEAST(1, OK(epoll_pwait2(epoll, &event, 1, &(struct timespec){0, MS}, NULL)));
    REPEAT(i, 3) {
        int ends[2];
        OK(pipe(ends));
        event = (struct epoll_event){EPOLLIN | (i ? EPOLLET : EPOLLONESHOT), {.u32 = 1 << i}};
        OK(epoll_ctl(epoll, EPOLL_CTL_ADD, ends[0], &event));
        put_byte(ends[1], 1);
        await(&woken, i + 1);
        settle();
        EQ(load(&woken), i + 1);
    }
    long seen = 0;
    REPEAT(i, 3)
        seen += join(threads[i]);
    EQ(seen, 7);
    return passed();
}
