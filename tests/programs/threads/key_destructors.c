// Key destructors run on the exiting thread, may block, and run again for a value set anew.
#include "../check.h"

static pthread_key_t keys[40];
static int calls;
static __thread long mine;

static void destroy(void *value) {
    nap(100);
    bump(&calls);
    EQ(labs((long)value), mine);
    if ((long)value > 0)
        OK(pthread_setspecific(keys[0], (void *)-mine));
}

THREAD(use_keys) {
    mine = arg + 1;
    REPEAT(i, 40)
        EQ(pthread_getspecific(keys[i]), NULL);
    // glibc keeps the first 32 keys apart from the rest.
    OK(pthread_setspecific(keys[0], (void *)mine));
    OK(pthread_setspecific(keys[39], (void *)-mine));
    if (arg % 2)
        pthread_exit(NULL);
    return 0;
}

int main(void) {
    REPEAT(i, 40)
        OK(pthread_key_create(&keys[i], destroy));
    REPEAT(round, 2)
        run_all(use_keys, 4);
    EQ(calls, 24);
    return passed();
}
