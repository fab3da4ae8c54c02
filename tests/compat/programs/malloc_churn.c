/* Waves of threads allocate, resize and free one another's blocks, and check what each block holds. */
#include <assert.h>
#include <dlfcn.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { WAVES = 4, THREADS = 8, BLOCKS_PER_THREAD = 40000, SLOTS = 1024 };

struct block {
    size_t length;
    unsigned char bytes[];
};

static struct block *_Atomic slots[SLOTS];
static atomic_size_t bytes_checked;

static struct block *make_block(unsigned *seed) {
    /* A few blocks are too large for any per-thread cache. */
    size_t length = 1 + rand_r(seed) % (rand_r(seed) % 500 ? 500 : 400000);
    struct block *block = malloc(sizeof *block + length / 2);
    assert(block);
    block->length = length;
    block = realloc(block, sizeof *block + length);
    assert(block);
    memset(block->bytes, (unsigned char)length, length);
    return block;
}

static void check_and_free(struct block *block) {
    if (!block)
        return;
    for (size_t i = 0; i < block->length; i++)
        assert(block->bytes[i] == (unsigned char)block->length);
    bytes_checked += block->length;
    free(block);
}

static void *churn(void *argument) {
    unsigned seed = (uintptr_t)argument;
    for (int i = 0; i < BLOCKS_PER_THREAD; i++) {
        struct block *block = make_block(&seed);
        check_and_free(atomic_exchange(&slots[rand_r(&seed) % SLOTS], block));
    }
    return NULL;
}

int main(void) {
    Dl_info provider;
    if (dladdr(dlsym(RTLD_DEFAULT, "malloc"), &provider))
        printf("malloc comes from %s\n", basename(provider.dli_fname));

    for (uintptr_t wave = 0; wave < WAVES; wave++) {
        pthread_t threads[THREADS];
        for (uintptr_t i = 0; i < THREADS; i++)
            if (pthread_create(&threads[i], NULL, churn, (void *)(wave * THREADS + i)) != 0)
                abort();
        for (int i = 0; i < THREADS; i++)
            pthread_join(threads[i], NULL);
    }
    for (int i = 0; i < SLOTS; i++)
        check_and_free(slots[i]);
    printf("checked %zu bytes\n", (size_t)bytes_checked);
    return 0;
}
