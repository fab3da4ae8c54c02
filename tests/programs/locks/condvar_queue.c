// Producers and consumers pass every item through a bounded queue, signalling with and without the lock.
#include "../check.h"

enum { ITEMS = 500, PAIRS = 3 };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t not_full = PTHREAD_COND_INITIALIZER, not_empty = PTHREAD_COND_INITIALIZER;
static long queue[2], length;

static void produce(long item) {
    OK(pthread_mutex_lock(&lock));
    while (length == COUNT(queue))
        OK(pthread_cond_wait(&not_full, &lock));
    queue[length++] = item;
    OK(pthread_cond_signal(&not_empty));
    OK(pthread_mutex_unlock(&lock));
}

static long consume(void) {
    OK(pthread_mutex_lock(&lock));
    while (length == 0)
        OK(pthread_cond_wait(&not_empty, &lock));
    long item = queue[--length];
    OK(pthread_mutex_unlock(&lock));
    OK(pthread_cond_signal(&not_full));
    return item;
}

THREAD(work) {
    long sum = 0;
    REPEAT(i, ITEMS)
        if (arg % 2)
            produce(i);
        else
            sum += consume();
    return sum;
}

int main(void) {
    EQ(run_all(work, 2 * PAIRS), PAIRS * ITEMS * (ITEMS - 1) / 2);
    return passed();
}
