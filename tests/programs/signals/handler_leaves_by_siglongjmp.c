// Jumping out of a handler abandons a blocked call or a loop cleanly, again and again.
#include "../check.h"

enum { ROUNDS = 40 };
static sigjmp_buf back;
static int ends[2], armed, word;

HANDLER(jump) {
    siglongjmp(back, 1);
}

THREAD(victim) {
    for (volatile int i = 0; i < ROUNDS; i++) {
        if (sigsetjmp(back, 1))
            continue;
        EQ(is_blocked(SIGUSR1), 0);
        bump(&armed);
        char byte;
        if (i % 10 == 9)
            for (;;)
                continue;
        if (i % 3 == 0)
            syscall(SYS_read, ends[0], &byte, 1);
        else if (i % 3 == 1)
            futex(&word, FUTEX_WAIT_PRIVATE, 0, NULL, NULL, 0);
        else
            syscall(SYS_nanosleep, &(struct timespec){600, 0}, NULL);
        abort();
    }
    return 0;
}

int main(void) {
    OK(pipe(ends));
    handle(SIGUSR1, jump, 0);
    pthread_t thread = spawn(victim, 0);
    REPEAT(i, ROUNDS) {
        await(&armed, i + 1);
        OK(pthread_kill(thread, SIGUSR1));
    }
    join(thread);
    // No abandoned wait is left to take a wake-up or a byte.
    OK(futex(&word, FUTEX_WAKE_PRIVATE, 1, NULL, NULL, 0));
    put_byte(ends[1], 'x');
    settle();
    EQ(get_byte(ends[0]), 'x');
    return passed();
}
