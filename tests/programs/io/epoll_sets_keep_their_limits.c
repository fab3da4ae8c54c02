// That threads wait on epoll sets changes neither how deeply the sets nest nor how many can hold one file.
#include "../check.h"
#include <sys/epoll.h>
#include <sys/eventfd.h>

// The kernel allows 500 paths from a file through two sets, but only 100 through three.
enum { DEPTH = 5, PATHS = 110 };

static int add(int set, int fd) {
    return epoll_ctl(set, EPOLL_CTL_ADD, fd, &(struct epoll_event){.events = EPOLLIN});
}

THREAD(wait_on) {
    return epoll_wait(arg, &(struct epoll_event){0}, 1, NEVER);
}

static void nested_to_the_limit(void) {
    int top = SYS(epoll_create1(0)), lowest = top, event = SYS(eventfd(0, 0));
    pthread_t thread = spawn(wait_on, top);
    settle();
    REPEAT(i, DEPTH - 1) {
        int next = SYS(epoll_create1(0));
        OK(add(lowest, next));
        lowest = next;
    }
    OK(add(lowest, event));
    settle();
    OK(eventfd_write(event, 1));
    EQ(join(thread), 1);
}

static void one_file_in_many(void) {
    int event = SYS(eventfd(0, 0)), inner[PATHS];
    pthread_t threads[PATHS];
    REPEAT(i, PATHS) {
        int outer = SYS(epoll_create1(0));
        inner[i] = SYS(epoll_create1(0));
        OK(add(outer, inner[i]));
        threads[i] = spawn(wait_on, outer);
    }
    settle();
    REPEAT(i, PATHS)
        OK(add(inner[i], event));
    OK(eventfd_write(event, 1));
    REPEAT(i, PATHS)
        EQ(join(threads[i]), 1);
}

int main(void) {
    one_file_in_many();
    nested_to_the_limit();
    return passed();
}
