// A change of the mount table is reported to one poll only, which must be the program's.
#include "../check.h"
#include <sys/epoll.h>
#include <sys/mount.h>

enum { POLL, SELECT, EARLY_SET, NESTED_SET, POLLED_SET, SET_FILLED_LATE, WAYS };
static int table, set;

static int open_table(void) {
    return SYS(open("/proc/self/mountinfo", O_RDONLY));
}

static int add(int to, int fd, unsigned events) {
    OK(epoll_ctl(to, EPOLL_CTL_ADD, fd, &(struct epoll_event){.events = events}));
    return to;
}

static int new_set(void) {
    return SYS(epoll_create1(0));
}

THREAD(hear) {
    struct pollfd entry = {arg == POLL ? table : set, arg == POLL ? POLLPRI : POLLIN, 0};
    struct timeval patience = {NEVER / 1000, 0};
    fd_set changed;
    FD_ZERO(&changed);
    FD_SET(table, &changed);
    if (arg == POLL || arg == POLLED_SET) {
        EQ(poll(&entry, 1, NEVER), 1);
        CHECK(entry.revents & entry.events);
    } else if (arg == SELECT) {
        EQ(select(table + 1, NULL, NULL, &changed, &patience), 1);
        CHECK(FD_ISSET(table, &changed));
        CHECK(patience.tv_sec < NEVER / 1000);
    } else {
        EQ(epoll_wait(set, &(struct epoll_event){0}, 1, NEVER), 1);
    }
    return 0;
}

static void still_times_out(void) {
    struct pollfd entry = {open_table(), POLLPRI, 0};
    TAKES_AT_LEAST(5, EQ(poll(&entry, 1, 5), 0));
    TAKES_AT_LEAST(5, EQ(epoll_wait(add(new_set(), entry.fd, EPOLLPRI), &(struct epoll_event){0}, 1, 5), 0));
}

int main(void) {
    // The mounts are made in a namespace of this process's own.
    if (unshare(CLONE_NEWNS) && unshare(CLONE_NEWUSER | CLONE_NEWNS)) {
        printf("no mount namespace: %d\n", errno);
        pthread_t rival = start_rival();
        still_times_out();
        stop_rival(rival);
        return passed();
    }
    OK(mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL));
    int early = add(new_set(), open_table(), EPOLLPRI);
    for (int i = 0; i < WAYS; i++) {
        int way = (i + EARLY_SET) % WAYS;
        table = open_table();
        set = way == EARLY_SET ? early : new_set();
        if (way == NESTED_SET)
            add(set, add(new_set(), table, EPOLLPRI), EPOLLIN);
        else if (way == POLLED_SET)
            add(set, table, EPOLLPRI);
        pthread_t thread = spawn(hear, way);
        settle();
        if (way == SET_FILLED_LATE) {
            add(SYS(dup(set)), table, EPOLLPRI);
            settle();
        }
        OK(mount("none", "/sys", "tmpfs", 0, NULL));
        join(thread);
    }
    still_times_out();
    return passed();
}
