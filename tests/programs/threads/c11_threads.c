// C11 threads, which do not pass through the pthread_create symbol, work as the first threads.
#include "../check.h"
#include <threads.h>

static mtx_t lock;
static cnd_t changed;
static tss_t slot;
static once_flag once = ONCE_FLAG_INIT;
static int turn, destroyed;

static void destroy(UNUSED void *value) {
    bump(&destroyed);
}

static void initialise(void) {
    OK(tss_create(&slot, destroy));
}

static int play(void *arg) {
    witness();
    call_once(&once, initialise);
    OK(tss_set(slot, &turn));
    REPEAT(i, 50) {
        OK(mtx_lock(&lock));
        while (turn % 3 != (long)arg)
            OK(cnd_wait(&changed, &lock));
        turn++;
        OK(cnd_broadcast(&changed));
        OK(mtx_unlock(&lock));
    }
    thrd_yield();
    thrd_exit(-(long)arg);
}

int main(void) {
    thrd_t threads[3];
    OK(mtx_init(&lock, mtx_timed));
    OK(cnd_init(&changed));
    REPEAT(i, 3)
        OK(thrd_create(&threads[i], play, (void *)i));
    REPEAT(i, 3) {
        int result;
        OK(thrd_join(threads[i], &result));
        EQ(result, -i);
    }
    EQ(turn, 150);
    EQ(destroyed, 3);
    struct timespec soon = after(CLOCK_REALTIME, 2);
    OK(mtx_lock(&lock));
    EQ(mtx_trylock(&lock), thrd_busy);
    EQ(cnd_timedwait(&changed, &lock, &soon), thrd_timedout);
    return passed();
}
