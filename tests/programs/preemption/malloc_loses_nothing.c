// Threads that are preempted inside malloc, and free each other's blocks, never share a block.
#include "../check.h"

static unsigned char *slots[64];

THREAD(churn) {
    unsigned seed = arg;
    REPEAT(i, 30000) {
        size_t size = 16 + rand_r(&seed) % (i % 2000 ? 2000 : 300000);
        unsigned char *block = malloc(size);
        CHECK(block);
        memset(block, i, size);
        memcpy(block, &size, sizeof size);
        block = __atomic_exchange_n(&slots[rand_r(&seed) % 64], block, __ATOMIC_ACQ_REL);
        if (block) {
            memcpy(&size, block, sizeof size);
            OK(memcmp(block + 8, block + 9, size - 9));
            free(block);
        }
    }
    return 1;
}

int main(void) {
    EQ(run_all(churn, 6), 6);
    return passed();
}
