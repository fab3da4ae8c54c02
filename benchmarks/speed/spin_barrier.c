/* Times the phases of a hand-written barrier whose waiters spin with `pause`. */
#include "sample.h"

#include <immintrin.h>
#include <stdatomic.h>

enum { THREADS = 4 };

static struct sample sample;
static atomic_int arrived;
static atomic_long phase;
/* Written only by the last thread to arrive, while the others wait. */
static bool finished;

static void meet(size_t first, size_t stride) {
    (void)first, (void)stride;
    for (long current = 0; !finished; current++) {
        if (++arrived == THREADS) {
            arrived = 0;
            finished = is_over(sample);
            phase = current + 1;
        }
        while (phase == current)
            _mm_pause();
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        die("usage: %s MILLISECONDS", argv[0]);
    sample = begin_sample(argv[1]);
    deal_to_threads(THREADS, meet);
    print_sample(sample, phase);
    return 0;
}
