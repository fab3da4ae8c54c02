// poll and select wake for the right descriptor, time out, and update what the kernel updates.
#include "../check.h"

static int quiet[2], lively[2];

THREAD(watch) {
    struct pollfd list[] = {
        {quiet[0], POLLIN, -1}, {-1, POLLIN, -1}, {lively[0], POLLIN, -1}, {lively[0], POLLIN, -1}};
    fd_set set;
    FD_ZERO(&set);
    FD_SET(quiet[0], &set);
    FD_SET(lively[0], &set);
    struct timeval left = {600, 0};
    if (arg < 2) {
        EQ(arg ? ppoll(list, 4, NULL, NULL) : poll(list, 4, NEVER), 2);
        REPEAT(i, 4)
            EQ(list[i].revents, i < 2 ? 0 : POLLIN);
        return 0;
    }
    EQ(arg == 2 ? select(FD_SETSIZE, &set, NULL, NULL, &left)
                : pselect(lively[0] + 1, &set, NULL, NULL, NULL, NULL),
       1);
    CHECK(FD_ISSET(lively[0], &set) && !FD_ISSET(quiet[0], &set));
    AT_LEAST(left.tv_sec, 1);
    return 0;
}

THREAD(await_hangup) {
    struct pollfd entry = {quiet[0], 0, 0};
    EQ(poll(&entry, 1, -1), 1);
    return entry.revents;
}

int main(void) {
    pthread_t threads[4];
    OK(pipe(quiet));
    OK(pipe(lively));
    REPEAT(i, 4)
        threads[i] = spawn(watch, i);
    fd_set set;
    FD_ZERO(&set);
    FD_SET(quiet[0], &set);
    struct timeval left = {0, 3000};
    TAKES_AT_LEAST(3, OK(select(quiet[0] + 1, &set, NULL, NULL, &left)));
    CHECK(!FD_ISSET(quiet[0], &set));
    EQ(left.tv_usec, 0);
    TAKES_AT_LEAST(3, OK(poll(&(struct pollfd){quiet[0], POLLIN, 0}, 1, 3)));
    put_byte(lively[1], 1);
    REPEAT(i, 4)
        join(threads[i]);
    pthread_t thread = spawn(await_hangup, 0);
    settle();
    OK(close(quiet[1]));
    EQ(join(thread), POLLHUP);
    return passed();
}
