// The child of any thread has that thread alone, as its main one, and can make and preempt new threads.
#include "../check.h"

static int turn, forks_prepared, ticks;
static __thread long mine;

static void prepare(void) {
    bump(&forks_prepared);
}

THREAD(tick) {
    for (;;) {
        bump(&ticks);
        nap(100);
    }
    return 0;
}

THREAD(play) {
    REPEAT(i, 2) {
        while (load(&turn) % 2 != arg)
            continue;
        free(malloc(100));
        bump(&turn);
    }
    return 0;
}

static void child(long wanted) {
    int seen = load(&ticks);
    EQ(gettid(), getpid());
    EQ(mine, wanted);
    EQ(is_blocked(SIGUSR1), 1);
    EQ(is_pending(SIGUSR1), 0);
    run_all(play, 2);
    settle();
    EQ(load(&ticks), seen);
    handle(SIGUSR2, do_nothing, 0);
    OK(pthread_kill(pthread_self(), SIGUSR2));
    OK(reap(IN_CHILD(become_threaded())));
    // The process ends with its last thread.
    pthread_exit(NULL);
}

THREAD(forker) {
    mine = arg + 1;
    mask(SIG_BLOCK, SIGUSR1);
    OK(raise(SIGUSR1));
    return reap(IN_CHILD(child(arg + 1)));
}

int main(void) {
    OK(pthread_atfork(prepare, NULL, NULL));
    spawn(tick, 0);
    OK(run_all(forker, 2));
    OK(forker((void *)5));
    EQ(forks_prepared, 3);
    return passed();
}
