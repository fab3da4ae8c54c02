// A program's own malloc, under a pthread mutex, is never re-entered and never called while threads merely
// switch.
#include "../check.h"

static pthread_mutex_t lock = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
static char arena[32 << 20] __attribute__((aligned(16)));
static size_t used;
static int calls;
static pthread_barrier_t gate;

void *malloc(size_t size) {
    OK(pthread_mutex_lock(&lock));
    char *block = arena + used + 16;
    used += 16 + (size + 15) / 16 * 16;
    CHECK(used <= sizeof arena);
    memcpy(block - 16, &size, sizeof size);
    bump(&calls);
    OK(pthread_mutex_unlock(&lock));
    return block;
}

void free(UNUSED void *block) {}

// The arena is never reused, so it is still zero. The volatile keeps this from being compiled as a call to
// itself.
void *calloc(size_t count, size_t size) {
    void *volatile block = malloc(count * size);
    return block;
}

void *realloc(void *old, size_t size) {
    size_t had = 0;
    if (old)
        memcpy(&had, arena + ((char *)old - arena) - 16, sizeof had);
    void *block = malloc(size);
    return had ? memcpy(block, old, had < size ? had : size) : block;
}

THREAD(work) {
    pthread_barrier_wait(&gate);
    int before = load(&calls);
    REPEAT(i, 3) {
        burn(1);
        nap(100);
        OK(poll(NULL, 0, 1));
        sched_yield();
    }
    EQ(load(&calls), before);
    pthread_barrier_wait(&gate);
    return 0;
}

int main(void) {
    OK(pthread_barrier_init(&gate, NULL, 3));
    run_all(work, 3);
    return passed();
}
