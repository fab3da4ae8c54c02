// Built with -O2, the unlocked increment is a single instruction, which only two cores can split.
#include <assert.h>
#include <pthread.h>

enum { REQUESTS = 1000 };

#ifdef FIXED
static _Atomic long served;
#else
static long served;
#endif

__attribute__((noipa)) static void serve(void) {
    served++;
}

static void *work(void *arg) {
    for (int i = 0; i < REQUESTS; i++)
        serve();
    return arg;
}

int main(void) {
    pthread_t threads[2];
    for (int i = 0; i < 2; i++)
        pthread_create(&threads[i], NULL, work, NULL);
    for (int i = 0; i < 2; i++)
        pthread_join(threads[i], NULL);
    assert(served == 2 * REQUESTS);
}
