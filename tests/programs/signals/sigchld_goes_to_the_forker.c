// SIGCHLD goes to the thread that made the child, although the main thread would take it too.
#include "../check.h"

static int spawned, taker;

HANDLER(note) {
    store(&taker, gettid());
}

THREAD(forker) {
    int ends[2];
    OK(pipe(ends));
    // pthread_create and fork change the mask, which can move a signal, so the child outlives both.
    pid_t child = IN_CHILD(get_byte(ends[0]));
    await(&spawned, 1);
    put_byte(ends[1], 1);
    await(&taker, 1);
    EQ(load(&taker), gettid());
    return reap(child);
}

int main(void) {
    handle(SIGCHLD, note, SA_RESTART);
    pthread_t thread = spawn(forker, 0);
    store(&spawned, 1);
    OK(join(thread));
    return passed();
}
