// Two threads compute for many ticks with no call. With an argument, one then spins for the other.
#include "../check.h"

static volatile int finished;

THREAD(compute) {
    for (long i = 0; i < 30000000; i++)
        __asm__ volatile("" : "+r"(i));
    __atomic_fetch_add(&finished, 1, __ATOMIC_SEQ_CST);
    while (arg && finished < 2)
        continue;
    return 0;
}

int main(int argc, char **argv) {
    (void)argv;
    pthread_t threads[] = {spawn(compute, argc > 1), spawn(compute, argc > 1)};
    REPEAT(i, 2)
        join(threads[i]);
    return passed();
}
