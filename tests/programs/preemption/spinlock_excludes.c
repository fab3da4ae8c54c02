// A spinlock makes progress although its holder is preempted.
#include "../check.h"

static pthread_spinlock_t lock;
static volatile long total;

THREAD(add) {
    REPEAT(i, 3) {
        OK(pthread_spin_lock(&lock));
        long seen = total;
        burn(1);
        total = seen + 1;
        OK(pthread_spin_unlock(&lock));
    }
    return 0;
}

int main(void) {
    OK(pthread_spin_init(&lock, PTHREAD_PROCESS_PRIVATE));
    run_all(add, 3);
    EQ(total, 9);
    OK(pthread_spin_trylock(&lock));
    EQ(pthread_spin_trylock(&lock), EBUSY);
    return passed();
}
