// Cancellation and pthread_exit unwind C++ frames out of every exported blocking function.
#include "../check.h"
#include <cxxabi.h>

static int destroyed, caught, ends[2];
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;

struct Counted {
    ~Counted() {
        bump(&destroyed);
    }
};

struct Locked {
    Locked() {
        OK(pthread_mutex_lock(&lock));
    }
    ~Locked() {
        OK(pthread_mutex_unlock(&lock));
    }
};

static void block_in(long call, pthread_t main_thread) {
    Counted inner;
    switch (call) {
    case 0:
        get_byte(ends[0]);
        break;
    case 1:
        sleep(NEVER);
        break;
    case 2:
        for (Locked held;;)
            pthread_cond_wait(&cond, &lock);
    case 3:
        join(main_thread);
        break;
    default:
        pthread_exit(PTHREAD_CANCELED);
    }
}

static pthread_t main_thread;

THREAD(victim) {
    Counted outer;
    try {
        block_in(arg, main_thread);
    } catch (abi::__forced_unwind &) {
        bump(&caught);
        throw;
    }
    return 0;
}

int main() {
    OK(pipe(ends));
    main_thread = pthread_self();
    REPEAT(i, 20) {
        pthread_t thread = spawn(victim, i % 5);
        nap(2000);
        OK(pthread_cancel(thread));
        EQ(join(thread), PTHREAD_CANCELED);
    }
    EQ(caught, 20);
    EQ(destroyed, 40);
    return passed();
}
