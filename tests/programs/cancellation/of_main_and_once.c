// The main thread can be cancelled, and the pthread_once that it was in runs again.
#include "../check.h"

static pthread_once_t once = PTHREAD_ONCE_INIT;
static int runs;

static void initialise(void) {
    if (bump(&runs) == 1)
        for (;;)
            pause();
}

THREAD(take_over) {
    await(&runs, 1);
    OK(pthread_cancel(arg));
    OK(pthread_once(&once, initialise));
    EQ(runs, 2);
    EQ(join(arg), PTHREAD_CANCELED);
    return passed();
}

int main(void) {
    spawn(take_over, pthread_self());
    pthread_once(&once, initialise);
    return 1;
}
