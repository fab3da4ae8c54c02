// A PI futex holds its owner's id, flags its waiters, and passes straight to one of them.
#include "../check.h"

static int word;

static long pi(int op, const struct timespec *deadline) {
    return futex(&word, op | FUTEX_PRIVATE_FLAG, 0, deadline, NULL, 0);
}

THREAD(take) {
    OK(pi(FUTEX_LOCK_PI, NULL));
    EQ(load(&word) & FUTEX_TID_MASK, gettid());
    return pi(FUTEX_UNLOCK_PI, NULL);
}

THREAD(fail_to_take) {
    struct timespec soon = after(CLOCK_REALTIME, 2);
    FAILS(pi(FUTEX_UNLOCK_PI, NULL), EPERM);
    FAILS(pi(FUTEX_TRYLOCK_PI, NULL), EAGAIN);
    FAILS(pi(FUTEX_LOCK_PI, &soon), ETIMEDOUT);
    return 0;
}

int main(void) {
    become_threaded();
    OK(pi(FUTEX_TRYLOCK_PI, NULL));
    EQ(word, gettid());
    FAILS(pi(FUTEX_LOCK_PI, NULL), EDEADLK);
    pthread_t waiter = spawn(take, 0);
    while (!(load(&word) & FUTEX_WAITERS))
        nap(200);
    join(spawn(fail_to_take, 0));
    OK(pi(FUTEX_UNLOCK_PI, NULL));
    CHECK((load(&word) & FUTEX_TID_MASK) != gettid());
    OK(join(waiter));
    EQ(word, 0);
    return passed();
}
