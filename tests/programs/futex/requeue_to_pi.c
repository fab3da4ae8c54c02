// A waiter requeued onto a PI futex wakes up owning it.
#include "../check.h"

static int cond, lock;

THREAD(wait_then_own) {
    OK(futex(&cond, FUTEX_WAIT_REQUEUE_PI_PRIVATE, 0, NULL, &lock, 0));
    EQ(load(&lock) & FUTEX_TID_MASK, gettid());
    return futex(&lock, FUTEX_UNLOCK_PI_PRIVATE, 0, NULL, NULL, 0);
}

int main(void) {
    REPEAT(held, 2) {
        lock = held ? gettid() : 0;
        pthread_t waiter = spawn(wait_then_own, 0);
        while (SYS(futex(&cond, FUTEX_CMP_REQUEUE_PI_PRIVATE, 1, (void *)1, &lock, 0)) == 0)
            nap(200);
        if (held)
            OK(futex(&lock, FUTEX_UNLOCK_PI_PRIVATE, 0, NULL, NULL, 0));
        OK(join(waiter));
        EQ(lock, 0);
    }
    return passed();
}
