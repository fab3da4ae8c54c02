// Reads of a timerfd and of an inotify descriptor wait for another thread to cause the event.
#include "../check.h"
#include <sys/inotify.h>
#include <sys/timerfd.h>

THREAD(first_word) {
    uint64_t words[64];
    AT_LEAST(read(arg, words, sizeof words), 8);
    return words[0];
}

int main(void) {
    int timer = SYS(timerfd_create(CLOCK_MONOTONIC, 0));
    pthread_t thread = spawn(first_word, timer);
    settle();
    TAKES_AT_LEAST(2, OK(timerfd_settime(timer, 0, &(struct itimerspec){.it_value = {0, 2 * MS}}, NULL));
                   EQ(join(thread), 1));
    OK(mkdir(temporary_path(), 0700));
    int events = SYS(inotify_init()),
        watch = SYS(inotify_add_watch(events, temporary_path(), IN_DELETE_SELF));
    thread = spawn(first_word, events);
    settle();
    OK(rmdir(temporary_path()));
    EQ(join(thread), watch | (long)IN_DELETE_SELF << 32);
    return passed();
}
