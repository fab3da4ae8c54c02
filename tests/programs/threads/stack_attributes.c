// A thread's stack has the size and guard asked for, or glibc's default, and all of it can be used.
#include "../check.h"

THREAD(measure) {
    pthread_attr_t attr;
    char *base;
    size_t size, guard;
    OK(pthread_getattr_np(pthread_self(), &attr));
    OK(pthread_attr_getstack(&attr, (void **)&base, &size));
    OK(pthread_attr_getguardsize(&attr, &guard));
    CHECK((char *)&attr > base && (char *)&attr < base + size);
    EQ(guard, arg);
    *(volatile char *)base = 1;
    OK(pthread_attr_destroy(&attr));
    return size;
}

int main(void) {
    pthread_attr_t attr;
    pthread_t thread;
    size_t standard;
    OK(pthread_attr_init(&attr));
    // glibc may hand out a larger cached stack, so the sizes grow.
    const size_t sizes[] = {PTHREAD_STACK_MIN, 65536, 1 << 20}, guards[] = {4096, 0, 65536};
    OK(pthread_attr_getstacksize(&attr, &standard));
    become_threaded();
    REPEAT(i, 3) {
        OK(pthread_attr_setstacksize(&attr, sizes[i]));
        OK(pthread_attr_setguardsize(&attr, guards[i]));
        OK(pthread_create(&thread, &attr, measure, (void *)guards[i]));
        AT_LEAST(join(thread), sizes[i]);
    }
    EQ(join(spawn(measure, 4096)), standard);
    EQ(pthread_attr_setstacksize(&attr, 100), EINVAL);
    char *base;
    OK(pthread_getattr_np(pthread_self(), &attr));
    OK(pthread_attr_getstack(&attr, (void **)&base, &standard));
    CHECK((char *)&attr > base && (char *)&attr < base + standard);
    return passed();
}
