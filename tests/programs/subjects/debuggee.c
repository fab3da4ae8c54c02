// Spins in a function of a second thread, for a debugger to find, until a byte arrives.
#include "../check.h"
#include <sys/prctl.h>

static volatile int stop;

NOINLINE static void spin_here(void) {
    puts("ready");
    fflush(stdout);
    while (!stop)
        continue;
}

THREAD(spinner) {
    spin_here();
    return stop;
}

int main(void) {
    // Under Yama only an ancestor may attach without this. Without Yama it fails and is not needed.
    prctl(PR_SET_PTRACER, getppid());
    pthread_t thread = spawn(spinner, 0);
    get_byte(0);
    stop = 1;
    EQ(join(thread), 1);
    return passed();
}
