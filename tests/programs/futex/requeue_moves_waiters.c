// Requeued waiters stay asleep, and then answer only to the second word.
#include "../check.h"

static int from, to, woken;

THREAD(wait_once) {
    OK(futex(&from, FUTEX_WAIT_PRIVATE, 0, NULL, NULL, 0));
    return bump(&woken);
}

int main(void) {
    pthread_t threads[4];
    REPEAT(i, 4)
        threads[i] = spawn(wait_once, 0);
    settle();
    FAILS(futex(&from, FUTEX_CMP_REQUEUE_PRIVATE, 0, (void *)4, &to, 1), EAGAIN);
    FAILS(futex(&from, FUTEX_CMP_REQUEUE_PRIVATE, -1, (void *)4, &to, 0), EINVAL);
    for (int moved = 0; moved < 4; nap(200))
        moved += AT_MOST(SYS(futex(&from, FUTEX_CMP_REQUEUE_PRIVATE, 0, (void *)3, &to, 0)), 3);
    OK(futex(&from, FUTEX_WAKE_PRIVATE, INT_MAX, NULL, NULL, 0));
    EQ(load(&woken), 0);
    EQ(futex(&to, FUTEX_REQUEUE_PRIVATE, 1, (void *)1, &from, 0), 2);
    EQ(futex(&to, FUTEX_WAKE_PRIVATE, INT_MAX, NULL, NULL, 0), 2);
    EQ(futex(&from, FUTEX_WAKE_PRIVATE, INT_MAX, NULL, NULL, 0), 1);
    REPEAT(i, 4)
        join(threads[i]);
    return passed();
}
