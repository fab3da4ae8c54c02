// Cancelling a joiner leaves its target joinable.
#include "../check.h"

static int go;

THREAD(linger) {
    await(&go, 1);
    return 3;
}

THREAD(joiner) {
    return join(arg);
}

int main(void) {
    pthread_t target = spawn(linger, 0);
    REPEAT(i, 2) {
        pthread_t thread = spawn(joiner, target);
        if (i)
            settle();
        OK(pthread_cancel(thread));
        EQ(join(thread), PTHREAD_CANCELED);
    }
    bump(&go);
    EQ(join(target), 3);
    return passed();
}
