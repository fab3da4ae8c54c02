// After main calls pthread_exit the others go on, can join it, and the last one runs the exit handlers.
#include "../check.h"

static void at_end(void) {
    passed();
}

THREAD(outlive) {
    EQ(join(arg), 5);
    handle(SIGUSR1, do_nothing, 0);
    OK(raise(SIGUSR1));
    become_threaded();
    puts("outlived main");
    return 0;
}

int main(void) {
    OK(atexit(at_end));
    spawn(outlive, pthread_self());
    pthread_exit((void *)5);
}
