// Fourteen threads that each add 1,000 under one mutex reach 14,000.
#include "../check.h"

static pthread_mutex_t lock;
static long total;

THREAD(add) {
    REPEAT(i, 1000) {
        OK(pthread_mutex_lock(&lock));
        total++;
        OK(pthread_mutex_unlock(&lock));
    }
    return 0;
}

int main(void) {
    OK(pthread_mutex_init(&lock, NULL));
    run_all(add, 14);
    OK(pthread_mutex_destroy(&lock));
    printf("%ld\n", total);
    EQ(total, 14000);
    return passed();
}
