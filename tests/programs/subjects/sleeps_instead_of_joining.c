// Prints whether a new thread had run by the end of a short sleep, which nothing guarantees.
#include "../check.h"

static int ran;

THREAD(run) {
    return bump(&ran);
}

int main(void) {
    pthread_t thread = spawn(run, 0);
    nap(100);
    puts(load(&ran) ? "ran" : "not yet");
    join(thread);
    return 0;
}
