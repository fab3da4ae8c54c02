// A thread in a forked child can use all of a cached stack on which the parent had a larger guard.
#include "../check.h"

enum { PAGE = 4096, MB = 1 << 20 };

THREAD(descend) {
    volatile char bytes[arg];
    long pages = 0;
    for (long at = arg - 1; at >= 0; at -= PAGE) {
        bytes[at] = 1;
        pages += bytes[at];
    }
    return pages;
}

static void use_stack(long size, long guard, long used) {
    pthread_attr_t attr;
    pthread_t thread;
    OK(pthread_attr_init(&attr));
    OK(pthread_attr_setstacksize(&attr, size));
    OK(pthread_attr_setguardsize(&attr, guard));
    OK(pthread_create(&thread, &attr, descend, (void *)used));
    EQ(join(thread), used / PAGE);
}

int main(void) {
    use_stack(6 * MB, 2 * MB + PAGE, PAGE);
    OK(reap(IN_CHILD(use_stack(8 * MB, PAGE, 7 * MB))));
    return passed();
}
