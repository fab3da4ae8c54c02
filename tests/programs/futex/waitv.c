// futex_waitv waits on several words, says which one woke it, and leaves the other queues.
#include "../check.h"

static int words[3];
static struct futex_waitv list[3];

static long wait_any(int count, const struct timespec *deadline) {
    return syscall(SYS_futex_waitv, list, count, 0, deadline, CLOCK_MONOTONIC);
}

THREAD(wait_for_one) {
    return wait_any(3, NULL);
}

int main(void) {
    become_threaded();
    REPEAT(i, 3)
        list[i] = (struct futex_waitv){.uaddr = (uintptr_t)&words[i], .flags = FUTEX_32 | FUTEX_PRIVATE_FLAG};
    REPEAT(i, 3) {
        pthread_t waiter = spawn(wait_for_one, 0);
        while (SYS(futex(&words[i], FUTEX_WAKE_PRIVATE, 1, NULL, NULL, 0)) == 0)
            nap(200);
        EQ(join(waiter), i);
        REPEAT(other, 3)
            OK(futex(&words[other], FUTEX_WAKE_PRIVATE, 1, NULL, NULL, 0));
    }
    struct timespec soon = after(CLOCK_MONOTONIC, 2);
    FAILS(wait_any(3, &soon), ETIMEDOUT);
    FAILS(wait_any(0, NULL), EINVAL);
    words[2] = 1;
    FAILS(wait_any(3, NULL), EAGAIN);
    list[0].flags = 0;
    FAILS(wait_any(3, NULL), EINVAL);
    return passed();
}
