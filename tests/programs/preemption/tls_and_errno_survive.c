// Thread-local variables start from their initialisers, and they and errno stay private.
#include "../check.h"

static __thread volatile long initialised = 42, zeroed;
static __thread volatile char aligned[64] __attribute__((aligned(256)));
static int started;

THREAD(watch) {
    EQ(initialised, 42);
    EQ(zeroed, 0);
    volatile uintptr_t address = (uintptr_t)aligned;
    EQ(address % 256, 0);
    initialised = zeroed = arg + 1;
    errno = 1000 + arg;
    pthread_t self = pthread_self();
    bump(&started);
    for (long end = now() + 10 * MS; load(&started) < 4 || now() < end;) {
        EQ(initialised, arg + 1);
        EQ(zeroed, arg + 1);
        EQ(*(volatile int *)&errno, 1000 + arg);
    }
    CHECK(pthread_equal(self, pthread_self()));
    return 0;
}

int main(void) {
    initialised = 7;
    // The second round runs on reused stacks.
    REPEAT(round, 2) {
        started = 0;
        run_all(watch, 4);
    }
    EQ(initialised, 7);
    return passed();
}
