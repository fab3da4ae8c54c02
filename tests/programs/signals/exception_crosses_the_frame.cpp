// A C++ exception thrown by a handler unwinds through the signal frame and the interrupted system call.
#include "../check.h"

static int destroyed, armed, ends[2];

struct Counted {
    ~Counted() {
        bump(&destroyed);
    }
};

HANDLER(throw_number) {
    throw number;
}

// The signal is let in only inside ppoll, where the compiler expects an exception.
NOINLINE static void be_interrupted() {
    Counted local;
    sigset_t none;
    sigemptyset(&none);
    pollfd entry = {ends[0], POLLIN, 0};
    bump(&armed);
    ppoll(&entry, 1, nullptr, &none);
}

THREAD(catcher) {
    long sum = 0;
    REPEAT(i, 20) {
        try {
            be_interrupted();
        } catch (int number) {
            sum += number;
        }
    }
    return sum;
}

int main() {
    OK(pipe(ends));
    handle(SIGUSR1, throw_number, 0);
    mask(SIG_BLOCK, SIGUSR1);
    pthread_t thread = spawn(catcher, 0);
    REPEAT(i, 20) {
        await(&armed, i + 1);
        OK(pthread_kill(thread, SIGUSR1));
    }
    EQ(join(thread), 20 * SIGUSR1);
    EQ(destroyed, 20);
    return passed();
}
