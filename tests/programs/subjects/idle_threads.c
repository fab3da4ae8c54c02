// Keeps threads blocked in several ways, says so, and ends at the end of its input.
#include "../check.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t never = PTHREAD_COND_INITIALIZER;
static int started, ends[2];

THREAD(idle) {
    bump(&started);
    if (arg % 3 == 0)
        return get_byte(ends[0]);
    if (arg % 3 == 1)
        return sleep(NEVER);
    OK(pthread_mutex_lock(&lock));
    for (;;)
        OK(pthread_cond_wait(&never, &lock));
}

int main(void) {
    OK(pipe(ends));
    REPEAT(i, 30)
        spawn(idle, i);
    await(&started, 30);
    puts("ready");
    fflush(stdout);
    return drain(0);
}
