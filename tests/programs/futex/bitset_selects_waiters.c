// A bitset wake reaches only the waiters that share a bit with it.
#include "../check.h"

static int word, woken[3];

THREAD(wait_for_bit) {
    OK(futex(&word, FUTEX_WAIT_BITSET_PRIVATE, 0, NULL, NULL, 1 << arg));
    return bump(&woken[arg]);
}

int main(void) {
    pthread_t threads[3];
    REPEAT(i, 3)
        threads[i] = spawn(wait_for_bit, i);
    settle();
    OK(futex(&word, FUTEX_WAKE_BITSET_PRIVATE, INT_MAX, NULL, NULL, 8));
    for (int i = 2; i >= 0; i--) {
        while (AT_MOST(futex(&word, FUTEX_WAKE_BITSET_PRIVATE, INT_MAX, NULL, NULL, 1 << i), 1) == 0)
            nap(200);
        join(threads[i]);
        REPEAT(other, i)
            EQ(load(&woken[other]), 0);
    }
    return passed();
}
