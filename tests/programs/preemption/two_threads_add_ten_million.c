// Two threads that each add 10,000,000 under one mutex lose no update.
#include "../check.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static volatile long total;

THREAD(add) {
    REPEAT(i, 10000000) {
        pthread_mutex_lock(&lock);
        total = total + 1;
        pthread_mutex_unlock(&lock);
    }
    return 0;
}

int main(void) {
    run_all(add, 2);
    printf("%ld\n", total);
    EQ(total, 20000000);
    return passed();
}
