// A forked child goes on after the thread that forked it has been joined and its stack unmapped.
#include "../check.h"

THREAD(survivor) {
    EQ(join((pthread_t)arg), 1);
    // After each sleep the kernel writes to the running thread's rseq area.
    REPEAT(i, 20)
        nap(200);
    _exit(7);
}

THREAD(forker) {
    pid_t child = SYS(fork());
    if (child)
        return reap(child);
    spawn(survivor, (long)pthread_self());
    return 1;
}

int main(void) {
    pthread_attr_t attr;
    pthread_t thread;
    OK(pthread_attr_init(&attr));
    // This is more than glibc's cache of stacks keeps.
    OK(pthread_attr_setstacksize(&attr, 64 << 20));
    OK(pthread_create(&thread, &attr, forker, NULL));
    EQ(join(thread), 7);
    return passed();
}
