// A wake reports how many it woke, and never wakes more than it was asked to.
#include "../check.h"

static int word, woken;

THREAD(wait_once) {
    OK(futex(&word, FUTEX_WAIT | arg, 0, NULL, NULL, 0));
    return bump(&woken);
}

int main(void) {
    for (int private = 0; private <= FUTEX_PRIVATE_FLAG; private += FUTEX_PRIVATE_FLAG) {
        pthread_t threads[5];
        woken = 0;
        REPEAT(i, 5)
            threads[i] = spawn(wait_once, private);
        settle();
        for (int total = 0; total < 5;) {
            total += AT_MOST(SYS(futex(&word, FUTEX_WAKE | private, 2, NULL, NULL, 0)), 2);
            await(&woken, total);
            nap(500);
            EQ(load(&woken), total);
        }
        REPEAT(i, 5)
            join(threads[i]);
        OK(futex(&word, FUTEX_WAKE | private, INT_MAX, NULL, NULL, 0));
    }
    return passed();
}
