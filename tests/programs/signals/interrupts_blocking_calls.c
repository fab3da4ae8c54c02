// A handler makes blocking calls fail with EINTR; with SA_RESTART, only those that the kernel never restarts.
#include "../check.h"
#include <sys/epoll.h>
#include <sys/file.h>

enum { RESTARTABLE = 7, CALLS = 16 };
static int empty[2], timed[2], files[2], listener, word, epoll;
static sem_t never;

THREAD(block_in) {
    char byte;
    struct epoll_event event;
    struct timespec far = {600, 0};
    sigset_t set = only(SIGUSR2);
    switch (arg) {
    case 0:
        return read(empty[0], &byte, 1) == -1 ? errno : 0;
    case 1:
        recv(empty[0], &byte, 1, MSG_WAITALL);
        break;
    case 2:
        accept(listener, NULL, NULL);
        break;
    case 3:
        wait(NULL);
        break;
    case 4:
        flock(files[1], LOCK_EX);
        break;
    case 5:
        futex(&word, FUTEX_WAIT_PRIVATE, 0, NULL, NULL, 0);
        break;
    case 6:
        sem_wait(&never);
        break;
    case 7:
        pause();
        break;
    case 8:
        poll(NULL, 0, -1);
        break;
    case 9:
        select(0, NULL, NULL, NULL, NULL);
        break;
    case 10:
        epoll_wait(epoll, &event, 1, -1);
        break;
    case 11:
        sigwaitinfo(&set, NULL);
        break;
    case 12:
        recv(timed[0], &byte, 1, 0);
        break;
    case 13:
        futex(&word, FUTEX_WAIT_PRIVATE, 0, &far, NULL, 0);
        break;
    case 14:
        far = after(CLOCK_MONOTONIC, NEVER);
        return clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &far, NULL);
    default: {
        struct timespec left = {0, 0};
        nanosleep(&far, &left);
        AT_MOST(AT_LEAST(left.tv_sec, 1), 600);
    }
    }
    return errno;
}

int main(void) {
    struct sockaddr_in address;
    unix_pair(empty);
    unix_pair(timed);
    OK(setsockopt(timed[0], SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){600, 0}, sizeof(struct timeval)));
    OK(sem_init(&never, 0, 0));
    epoll = SYS(epoll_create1(0));
    listener = bind_loopback(SOCK_STREAM, &address);
    OK(listen(listener, 1));
    REPEAT(i, 2)
        files[i] = SYS(open(temporary_path(), O_RDWR | O_CREAT, 0600));
    OK(unlink(temporary_path()));
    OK(flock(files[0], LOCK_EX));
    pid_t child = IN_CHILD(pause());
    REPEAT(restart, 2) {
        handle(SIGUSR1, do_nothing, restart ? SA_RESTART : 0);
        for (int call = restart ? RESTARTABLE : 0; call < CALLS; call++) {
            pthread_t thread = spawn(block_in, call);
            nap(500);
            EQ(call * 1000 + interrupt_and_join(thread, SIGUSR1), call * 1000 + EINTR);
        }
    }
    OK(kill(child, SIGKILL));
    EQ(reap(child), -SIGKILL);
    return passed();
}
