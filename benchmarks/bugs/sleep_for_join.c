// main gives a worker 20 ms, which is plenty on an idle machine, instead of waiting for it.
#include <assert.h>
#include <pthread.h>
#include <unistd.h>

static _Atomic int answer;

static void *compute(void *arg) {
    answer = 42;
    return arg;
}

int main(void) {
    pthread_t worker;
    pthread_create(&worker, NULL, compute, NULL);
#ifdef FIXED
    pthread_join(worker, NULL);
#else
    usleep(20000);
#endif
    assert(answer == 42);
}
