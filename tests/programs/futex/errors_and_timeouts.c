// Bad futex calls fail with the kernel's codes, and relative and absolute timeouts expire.
#include "../check.h"

static int words[2];

THREAD(misuse) {
    struct timespec brief = {0, 2 * MS}, bad = {0, 1000 * MS}, negative = {-1, 0}, deadline;
    int *word = words;
    FAILS(futex(word, FUTEX_WAIT_PRIVATE, 1, NULL, NULL, 0), EAGAIN);
    FAILS(futex(word, FUTEX_WAIT_PRIVATE, 0, &bad, NULL, 0), EINVAL);
    FAILS(futex(word, FUTEX_WAIT_PRIVATE, 0, &negative, NULL, 0), EINVAL);
    FAILS(futex((int *)((char *)word + 1), FUTEX_WAIT_PRIVATE, 0, NULL, NULL, 0), EINVAL);
    FAILS(futex(word, FUTEX_WAIT_BITSET_PRIVATE, 0, NULL, NULL, 0), EINVAL);
    FAILS(futex(word, FUTEX_WAKE_BITSET_PRIVATE, 1, NULL, NULL, 0), EINVAL);
    FAILS(futex(word, 99, 0, NULL, NULL, 0), ENOSYS);
    FAILS(futex(BAD_ADDRESS, FUTEX_WAIT_PRIVATE, 0, NULL, NULL, 0), EFAULT);
    FAILS(futex(word, FUTEX_WAIT_PRIVATE, 0, BAD_ADDRESS, NULL, 0), EFAULT);
    OK(futex(BAD_ADDRESS, FUTEX_WAKE_PRIVATE, 1, NULL, NULL, 0));
    TAKES_AT_LEAST(2, FAILS(futex(word, FUTEX_WAIT_PRIVATE, 0, &brief, NULL, 0), ETIMEDOUT));
    REPEAT(real, 2) {
        clockid_t id = real ? CLOCK_REALTIME : CLOCK_MONOTONIC;
        deadline = after(id, 2);
        FAILS(futex(word, FUTEX_WAIT_BITSET | (real ? FUTEX_CLOCK_REALTIME : 0), 0, &deadline, NULL, -1),
              ETIMEDOUT);
        AT_LEAST(clock_ns(id), nanoseconds(deadline));
    }
    return 0;
}

int main(void) {
    join(spawn(misuse, 0));
    return passed();
}
