// Every vector and mask register keeps its value while other threads run.
#include "../check.h"
#include "../vectors.h"

static int started;

THREAD(hold) {
    struct vectors before, later;
    fill_vectors(&before, arg);
    bump(&started);
    for (int round = 0; round < 10 || load(&started) < 3; round++) {
        later = before;
        memset(later.wide[0], 0, 16);
        AROUND_VECTORS(&before, &later, "mov $2000000, %%ecx\n1: dec %%ecx\njnz 1b\n");
        OK(memcmp(&before, &later, sizeof before));
    }
    return 0;
}

int main(void) {
    run_all(hold, 3);
    return passed();
}
