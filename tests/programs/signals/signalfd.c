// A signalfd gives its reader the process's signals and that thread's own, through read, poll and epoll.
#include "../check.h"
#include <sys/epoll.h>
#include <sys/signalfd.h>

static int fd, taken;

THREAD(reader) {
    struct epoll_event event = {EPOLLIN, {0}};
    int epoll = SYS(epoll_create1(0));
    OK(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event));
    REPEAT(i, 6) {
        struct signalfd_siginfo info;
        if (i / 2 == 1)
            EQ(poll(&(struct pollfd){fd, POLLIN, 0}, 1, -1), 1);
        if (i / 2 == 2)
            EQ(epoll_wait(epoll, &event, 1, -1), 1);
        EQ(read(fd, &info, sizeof info), sizeof info);
        EQ(info.ssi_signo, SIGUSR1);
        EQ(info.ssi_int, i);
        EQ(info.ssi_pid, getpid());
        bump(&taken);
    }
    return poll(&(struct pollfd){fd, POLLIN, 0}, 1, 0);
}

int main(void) {
    sigset_t set = only(SIGUSR1);
    mask(SIG_BLOCK, SIGUSR1);
    fd = SYS(signalfd(-1, &set, 0));
    pthread_t thread = spawn(reader, 0);
    // This one is for main alone.
    OK(raise(SIGUSR1));
    REPEAT(i, 6) {
        union sigval value = {.sival_int = i};
        settle();
        OK(i % 2 ? pthread_sigqueue(thread, SIGUSR1, value) : sigqueue(getpid(), SIGUSR1, value));
        await(&taken, i + 1);
    }
    OK(join(thread));
    struct signalfd_siginfo infos[2];
    EQ(read(fd, infos, sizeof infos), sizeof infos[0]);
    EQ(infos[0].ssi_code, SI_TKILL);
    return passed();
}
