// A stop halts every thread, and after SIGCONT they go on with their waits undisturbed.
#include "../check.h"

static int ends[2], continued;
static volatile long *progress;

HANDLER(note) {
    bump(&continued);
}

THREAD(count) {
    for (;;)
        ++*progress;
    return 0;
}

THREAD(watch) {
    mask(SIG_BLOCK, SIGCONT);
    return poll(&(struct pollfd){ends[0], POLLIN, 0}, 1, -1);
}

THREAD(stop_process) {
    return raise(SIGSTOP);
}

static void stoppable(void) {
    handle(SIGCONT, note, SA_RESTART);
    pthread_t watcher = spawn(watch, 0);
    spawn(count, 0);
    OK(join(spawn(stop_process, 0)));
    await(&continued, 1);
    EQ(join(watcher), 1);
}

int main(void) {
    become_threaded();
    OK(pipe(ends));
    progress = map(4096, MAP_SHARED);
    pid_t child = IN_CHILD(stoppable());
    REPEAT(i, 2) {
        int status;
        if (i)
            OK(kill(child, SIGSTOP));
        EQ(waitpid(child, &status, WUNTRACED), child);
        CHECK(WIFSTOPPED(status));
        long seen = *progress;
        settle();
        EQ(*progress, seen);
        OK(kill(child, SIGCONT));
        while (*progress == seen)
            nap(200);
    }
    put_byte(ends[1], 1);
    OK(reap(child));
    return passed();
}
