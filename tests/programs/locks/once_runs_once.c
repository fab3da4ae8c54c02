// Callers of pthread_once wait for an initialiser that blocks.
#include "../check.h"

static pthread_once_t once = PTHREAD_ONCE_INIT;
static int runs;

static void initialise(void) {
    settle();
    bump(&runs);
}

THREAD(use) {
    OK(pthread_once(&once, initialise));
    return load(&runs);
}

int main(void) {
    EQ(run_all(use, 8), 8);
    return passed();
}
