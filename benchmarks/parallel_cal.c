/* CPU-bound threads that rarely lock: the sum of a[j][i] * i over a matrix with a[j][i] = i. */
#include "harness.h"

/* Every row holds the same values, so they share 64 buffers: 26 MB in place of 4 GB. */
enum { ROWS = 10000, COLUMNS = 100000, STORED_ROWS = 64 };

static const uint32_t *a[ROWS];
static uint32_t row_sums[ROWS];
static uint32_t total;
static pthread_mutex_t total_lock = PTHREAD_MUTEX_INITIALIZER;

static void fill_matrix(void) {
    uint32_t (*storage)[COLUMNS] = allocate(STORED_ROWS, sizeof *storage);
    for (size_t j = 0; j < STORED_ROWS; j++)
        for (uint32_t i = 0; i < COLUMNS; i++)
            storage[j][i] = i;
    for (size_t j = 0; j < ROWS; j++)
        a[j] = storage[j % STORED_ROWS];
}

static uint32_t sum_row(size_t j) {
    uint32_t sum = 0;
    for (uint32_t i = 0; i < COLUMNS; i++)
        sum += a[j][i] * i;
    return sum;
}

static void sum_rows(size_t first, size_t stride) {
    for (size_t j = first; j < ROWS; j += stride)
        row_sums[j] = sum_row(j);
    for (size_t j = first; j < ROWS; j += stride) {
        pthread_mutex_lock(&total_lock);
        total += row_sums[j];
        pthread_mutex_unlock(&total_lock);
    }
}

static uint32_t sum_serially(void) {
    uint32_t sum = 0;
    for (size_t j = 0; j < ROWS; j++)
        sum += sum_row(j);
    return sum;
}

int main(int argc, char **argv) {
    size_t threads = thread_count_argument(argc, argv);
    fill_matrix();
    int64_t elapsed = deal_to_threads(threads, sum_rows);
    return report(elapsed, total, sum_serially());
}
