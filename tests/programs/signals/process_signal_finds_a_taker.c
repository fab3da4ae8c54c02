// A signal for the process goes to a thread that accepts it, or stays pending until one does.
#include "../check.h"

static int handled_by, stage;

HANDLER(note) {
    store(&handled_by, gettid());
}

THREAD(accept_signal) {
    mask(SIG_UNBLOCK, SIGUSR1);
    if (arg == 0)
        EQ(load(&handled_by), gettid());
    bump(&stage);
    while (!load(&handled_by))
        if (arg == 1)
            nap(1000);
    return gettid();
}

THREAD(see_pending) {
    return is_pending(SIGUSR1);
}

int main(void) {
    handle(SIGUSR1, note, 0);
    mask(SIG_BLOCK, SIGUSR1);
    become_threaded();
    OK(kill(getpid(), SIGUSR1));
    EQ(join(spawn(see_pending, 0)), 1);
    EQ(load(&handled_by), 0);
    REPEAT(i, 3) {
        pthread_t thread = spawn(accept_signal, i);
        await(&stage, i + 1);
        if (i)
            OK(reap(IN_CHILD(OK(kill(getppid(), SIGUSR1)))));
        long id = join(thread);
        EQ(handled_by, id);
        handled_by = 0;
    }
    // With no other taker, the signal is handled before kill returns.
    mask(SIG_UNBLOCK, SIGUSR1);
    OK(kill(getpid(), SIGUSR1));
    EQ(load(&handled_by), getpid());
    return passed();
}
