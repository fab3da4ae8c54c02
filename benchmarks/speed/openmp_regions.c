/* Times tiny OpenMP regions. With no more threads than CPUs, libgomp spins at the end of each. */
#include "sample.h"

enum { THREADS = 2, ITEMS = 128 };

int main(int argc, char **argv) {
    if (argc != 2)
        die("usage: %s MILLISECONDS", argv[0]);
    struct sample sample = begin_sample(argv[1]);
    long regions = 0, total = 0;
    do {
#pragma omp parallel for num_threads(THREADS) reduction(+ : total)
        for (int item = 1; item <= ITEMS; item++)
            total += item;
        regions++;
    } while (!is_over(sample));
    print_sample(sample, regions);
    return total != regions * (ITEMS * (ITEMS + 1) / 2);
}
