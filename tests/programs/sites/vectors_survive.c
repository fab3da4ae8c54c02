// Inline system calls that block, yield or pass straight through keep every vector and mask register.
#include "../check.h"
#include "../vectors.h"

static int pipes[2][2];

#define CALL(number, first, second, third)                                                   \
    do {                                                                                     \
        struct vectors before, later;                                                        \
        fill_vectors(&before, seed++);                                                       \
        later = before;                                                                      \
        AROUND_VECTORS(&before, &later, "mov %[call], %%eax\nsyscall\n", [call] "i"(number), \
                       "D"((long)(first)), "S"((long)(second)), "d"((long)(third)));         \
        OK(memcmp(&before, &later, sizeof before));                                          \
    } while (0)

THREAD(repeat) {
    unsigned seed = arg * 10000;
    struct timespec brief = {0, 1000};
    REPEAT(i, 100) {
        char sent = i, got = -1;
        CALL(SYS_write, pipes[arg][1], &sent, 1);
        CALL(SYS_read, pipes[!arg][0], &got, 1);
        EQ(got, i);
        CALL(SYS_nanosleep, &brief, 0, 0);
        CALL(SYS_getppid, 0, 0, 0);
        if (i % 10 == 0)
            CALL(SYS_sched_yield, 0, 0, 0);
    }
    return 0;
}

int main(void) {
    REPEAT(i, 2)
        OK(pipe(pipes[i]));
    run_all(repeat, 2);
    return passed();
}
