// Asynchronous cancellation stops a spinning thread and one that waits for a mutex.
#include "../check.h"

static pthread_mutex_t held = PTHREAD_MUTEX_INITIALIZER;
static int started, cleaned;

static void clean_up(UNUSED void *arg) {
    bump(&cleaned);
}

THREAD(victim) {
    pthread_cleanup_push(clean_up, NULL);
    OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL));
    bump(&started);
    if (arg)
        pthread_mutex_lock(&held);
    while (load(&started))
        continue;
    pthread_cleanup_pop(0);
    return 0;
}

int main(void) {
    OK(pthread_mutex_lock(&held));
    REPEAT(i, 4) {
        pthread_t thread = spawn(victim, i % 2);
        await(&started, i + 1);
        settle();
        OK(pthread_cancel(thread));
        EQ(join(thread), PTHREAD_CANCELED);
    }
    EQ(cleaned, 4);
    OK(pthread_mutex_unlock(&held));
    OK(pthread_mutex_trylock(&held));
    return passed();
}
