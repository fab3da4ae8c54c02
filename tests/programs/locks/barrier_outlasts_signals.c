// A handler does not release a waiter from a barrier, and the serial thread may destroy it at once.
#include "../check.h"

static pthread_barrier_t *barrier;
static int handled, released;

HANDLER(note) {
    bump(&handled);
}

THREAD(meet) {
    pthread_barrier_t *own = barrier;
    if (pthread_barrier_wait(own) == PTHREAD_BARRIER_SERIAL_THREAD) {
        OK(pthread_barrier_destroy(own));
        OK(munmap(own, sizeof *own));
    }
    bump(&released);
    return 0;
}

int main(void) {
    handle(SIGUSR1, note, 0);
    barrier = mmap(NULL, sizeof *barrier, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    OK(pthread_barrier_init(barrier, NULL, 2));
    pthread_t first = spawn(meet, 0);
    REPEAT(i, 3) {
        settle();
        OK(pthread_kill(first, SIGUSR1));
        await(&handled, i + 1);
    }
    EQ(load(&released), 0);
    join(spawn(meet, 0));
    join(first);
    return passed();
}
