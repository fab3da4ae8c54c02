// Deferred cancellation takes a thread out of each kind of blocking call and runs its clean-up handler.
#include "../check.h"
#include <sys/epoll.h>

enum { CALLS = 13 };
static int empty[2], full[2], sockets[2], listener, cleaned;
static sem_t never;

static void clean_up(UNUSED void *arg) {
    bump(&cleaned);
}

static void block_in(int call) {
    static char bytes[1 << 20];
    sigset_t set = only(SIGUSR1);
    struct epoll_event event;
    int number;
    switch (call) {
    case 0:
        get_byte(empty[0]);
        break;
    case 1:
        for (;;)
            SYS(write(full[1], bytes, sizeof bytes));
    case 2:
        sleep(NEVER);
        break;
    case 3:
        pause();
        break;
    case 4:
        sem_wait(&never);
        break;
    case 5:
        poll(&(struct pollfd){empty[0], POLLIN, 0}, 1, -1);
        break;
    case 6:
        select(0, NULL, NULL, NULL, NULL);
        break;
    case 7:
        epoll_wait(epoll_create1(0), &event, 1, -1);
        break;
    case 8:
        recv(sockets[0], bytes, 1, 0);
        break;
    case 9:
        accept(listener, NULL, NULL);
        break;
    case 10:
        sigwait(&set, &number);
        break;
    case 11:
        sigsuspend(&set);
        break;
    default:
        for (;;) {
            pthread_testcancel();
            sched_yield();
        }
    }
}

THREAD(victim) {
    pthread_cleanup_push(clean_up, NULL);
    block_in(arg);
    pthread_cleanup_pop(0);
    return 0;
}

int main(void) {
    struct sockaddr_in address;
    OK(pipe(empty));
    OK(pipe(full));
    unix_pair(sockets);
    OK(sem_init(&never, 0, 0));
    listener = bind_loopback(SOCK_STREAM, &address);
    OK(listen(listener, 1));
    REPEAT(round, 4) {
        pthread_t threads[CALLS];
        REPEAT(i, CALLS)
            threads[i] = spawn(victim, i);
        if (round % 2)
            settle();
        REPEAT(i, CALLS)
            OK(pthread_cancel(threads[i]));
        REPEAT(i, CALLS)
            EQ(join(threads[i]), PTHREAD_CANCELED);
    }
    EQ(cleaned, 4 * CALLS);
    return passed();
}
