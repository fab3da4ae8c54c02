// The program's signal or broadcast wakes a thread that waits in a library opened with RTLD_DEEPBIND.
#include "../check.h"
#include <dlfcn.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static int (*wait_for_stage)(pthread_mutex_t *, pthread_cond_t *, int *);
static int stage;

THREAD(waiter) {
    return wait_for_stage(&lock, &cond, &stage);
}

int main(void) {
    void *library = dlopen(COMPANION, RTLD_NOW | RTLD_DEEPBIND);
    CHECK(library);
    wait_for_stage = dlsym(library, "wait_for_stage");
    CHECK(wait_for_stage);
    REPEAT(broadcast, 2) {
        store(&stage, 0);
        pthread_t thread = spawn(waiter, 0);
        await(&stage, 1);
        OK(pthread_mutex_lock(&lock));
        store(&stage, 2);
        OK(broadcast ? pthread_cond_broadcast(&cond) : pthread_cond_signal(&cond));
        OK(pthread_mutex_unlock(&lock));
        OK(join(thread));
    }
    return passed();
}
