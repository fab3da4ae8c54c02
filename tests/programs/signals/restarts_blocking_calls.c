// With SA_RESTART a read, a wait and a semaphore wait go on after the handler; an ignored signal disturbs
// nothing.
#include "../check.h"

static int ends[2], gate[2], handled;
static sem_t semaphore;
static pid_t child;

HANDLER(note) {
    bump(&handled);
}

THREAD(block_in) {
    return arg == 0 ? get_byte(ends[0]) : arg == 1 ? reap(child) : sem_wait(&semaphore);
}

THREAD(watch) {
    return poll(&(struct pollfd){arg, POLLIN, 0}, 1, -1);
}

int main(void) {
    pthread_t threads[3];
    OK(pipe(ends));
    OK(pipe(gate));
    OK(sem_init(&semaphore, 0, 0));
    handle(SIGUSR1, note, SA_RESTART);
    signal(SIGUSR2, SIG_IGN);
    child = IN_CHILD(get_byte(gate[0]));
    REPEAT(i, 3)
        threads[i] = spawn(block_in, i);
    REPEAT(i, 15) {
        nap(500);
        OK(pthread_kill(threads[i % 3], SIGUSR1));
        await(&handled, i + 1);
    }
    put_byte(ends[1], 0);
    put_byte(gate[1], 0);
    OK(sem_post(&semaphore));
    REPEAT(i, 3)
        OK(join(threads[i]));
    pthread_t thread = spawn(watch, ends[0]);
    settle();
    OK(pthread_kill(thread, SIGUSR2));
    OK(pthread_kill(thread, SIGWINCH));
    settle();
    put_byte(ends[1], 0);
    EQ(join(thread), 1);
    return passed();
}
