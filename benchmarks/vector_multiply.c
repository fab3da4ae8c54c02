/* Threads that do little but lock: a dot product, with one lock and unlock for each element. */
#include "harness.h"

enum { LENGTH = 3000000 };

static uint32_t r[LENGTH], s[LENGTH];
static uint32_t product;
static pthread_mutex_t product_lock = PTHREAD_MUTEX_INITIALIZER;

static void multiply(size_t first, size_t stride) {
    for (size_t i = first; i < LENGTH; i += stride) {
        pthread_mutex_lock(&product_lock);
        product += r[i] * s[i];
        pthread_mutex_unlock(&product_lock);
    }
}

static uint32_t multiply_serially(void) {
    uint32_t sum = 0;
    for (size_t i = 0; i < LENGTH; i++)
        sum += r[i] * s[i];
    return sum;
}

int main(int argc, char **argv) {
    size_t threads = thread_count_argument(argc, argv);
    for (uint32_t i = 0; i < LENGTH; i++)
        r[i] = s[i] = i;
    int64_t elapsed = deal_to_threads(threads, multiply);
    return report(elapsed, product, multiply_serially());
}
