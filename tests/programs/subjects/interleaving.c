// Prints the order in which four threads took a lock, which depends on the schedule alone.
#include "../check.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static char order[81];
static int length;

THREAD(append) {
    REPEAT(i, 20) {
        OK(pthread_mutex_lock(&lock));
        order[length++] = 'a' + arg;
        OK(pthread_mutex_unlock(&lock));
        if (i == 10)
            nap(1000 * (arg % 2));
    }
    return 0;
}

int main(void) {
    run_all(append, 4);
    EQ(length, 80);
    puts(order);
    return 0;
}
