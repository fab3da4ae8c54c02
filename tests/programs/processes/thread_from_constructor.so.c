// Starts a thread, and hands it a lock, before main.
#include "../check.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_t early;
static int started;

THREAD(wait_for_main) {
    bump(&started);
    OK(pthread_mutex_lock(&lock));
    return 17;
}

__attribute__((constructor)) static void start(void) {
    OK(pthread_mutex_lock(&lock));
    early = spawn(wait_for_main, 0);
    while (!load(&started))
        continue;
}

int finish_early_thread(void) {
    OK(pthread_mutex_unlock(&lock));
    return join(early);
}
