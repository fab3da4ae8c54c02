// Prints how many stacks of joined threads are still mapped. They are too large for glibc to keep.
#include "../check.h"

enum { THREADS = 8, GUARD = 64 << 10 };
static sigjmp_buf faulted;

HANDLER(escape) {
    siglongjmp(faulted, 1);
}

static int is_guard(volatile char *address) {
    if (sigsetjmp(faulted, 1))
        return 1;
    *address = 0;
    return 0;
}

THREAD(report_stack) {
    pthread_attr_t attr;
    void *low;
    size_t size;
    OK(pthread_getattr_np(pthread_self(), &attr));
    OK(pthread_attr_getstack(&attr, &low, &size));
    CHECK(!is_guard(low));
    CHECK(!arg || is_guard((char *)low - 1));
    return (long)low;
}

int main(void) {
    int kept = 0;
    handle(SIGSEGV, escape, 0);
    REPEAT(i, THREADS) {
        pthread_attr_t attr;
        pthread_t thread;
        // The stacks have one size in all, so that each takes over the last one's with another guard.
        long guard = i % 3 * GUARD;
        OK(pthread_attr_init(&attr));
        OK(pthread_attr_setguardsize(&attr, guard));
        OK(pthread_attr_setstacksize(&attr, (64 << 20) - guard));
        OK(pthread_create(&thread, &attr, report_stack, (void *)guard));
        kept += msync((void *)join(thread), 4096, MS_ASYNC) == 0;
    }
    printf("%d of %d\n", kept, THREADS);
    return 0;
}
