// A forked child goes on after the thread that forked it has been joined and its stack unmapped.
#include "../check.h"
#include <gnu/libc-version.h>

static void outlive(pthread_t forker) {
    if (strverscmp(gnu_get_libc_version(), "2.43") < 0) {
        EQ(join(forker), 1);
        return;
    }
    // In a child of glibc 2.43, the kernel clears another word than the one that a joiner waits on.
    struct timespec deadline = after(CLOCK_REALTIME, 200);
    int error = pthread_timedjoin_np(forker, NULL, &deadline);
    CHECK(error == 0 || error == ETIMEDOUT);
}

THREAD(survivor) {
    outlive((pthread_t)arg);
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
