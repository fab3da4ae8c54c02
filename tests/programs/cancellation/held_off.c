// A cancellation waits while it is disabled and through a mutex wait; handlers then run innermost first.
#include "../check.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int stage, ends[2];

static void say(void *text) {
    nap(100);
    puts(text);
}

THREAD(victim) {
    pthread_cleanup_push(say, "outer");
    pthread_cleanup_push(say, "inner");
    OK(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL));
    bump(&stage);
    EQ(get_byte(ends[0]), 'x');
    OK(pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL));
    OK(pthread_mutex_lock(&lock));
    sched_yield();
    bump(&stage);
    pthread_testcancel();
    bump(&stage);
    pthread_cleanup_pop(0);
    pthread_cleanup_pop(0);
    return 0;
}

int main(void) {
    OK(pipe(ends));
    OK(pthread_mutex_lock(&lock));
    pthread_t thread = spawn(victim, 0);
    await(&stage, 1);
    OK(pthread_cancel(thread));
    settle();
    put_byte(ends[1], 'x');
    settle();
    OK(pthread_mutex_unlock(&lock));
    EQ(join(thread), PTHREAD_CANCELED);
    EQ(stage, 2);
    return passed();
}
