// FUTEX_WAKE_OP changes the second word, and wakes its waiters only if the old value passes the test.
#include "../check.h"

static int first, second;

static long wake_op(unsigned op, int operand, int comparison, int against) {
    return futex(&first, FUTEX_WAKE_OP_PRIVATE, 1, (void *)1, &second,
                 FUTEX_OP(op, operand, comparison, against));
}

THREAD(wait_on) {
    return futex((int *)arg, FUTEX_WAIT_PRIVATE, 0, NULL, NULL, 0);
}

int main(void) {
    pthread_t thread = spawn(wait_on, (long)&second);
    settle();
    OK(wake_op(FUTEX_OP_SET, 0, FUTEX_OP_CMP_NE, 0));
    while (SYS(wake_op(FUTEX_OP_SET, 0, FUTEX_OP_CMP_GT, -1)) == 0)
        nap(200);
    OK(join(thread));
    thread = spawn(wait_on, (long)&first);
    while (SYS(wake_op(FUTEX_OP_SET, 5, FUTEX_OP_CMP_EQ, 99)) == 0)
        nap(200);
    OK(join(thread));
    EQ(second, 5);
    const int steps[][3] = {{FUTEX_OP_ADD, -2, 3},
                            {FUTEX_OP_OR | FUTEX_OP_OPARG_SHIFT, 4, 19},
                            {FUTEX_OP_ANDN, 1, 18},
                            {FUTEX_OP_XOR, 3, 17}};
    REPEAT(i, COUNT(steps)) {
        OK(wake_op(steps[i][0], steps[i][1], FUTEX_OP_CMP_EQ, 0));
        EQ(second, steps[i][2]);
    }
    return passed();
}
