// A stack that cannot be mapped gives EAGAIN, as the first thread or a later one.
#include "../check.h"

int main(void) {
    pthread_attr_t attr;
    pthread_t thread;
    OK(pthread_attr_init(&attr));
    OK(pthread_attr_setstacksize(&attr, 1L << 60));
    REPEAT(i, 2) {
        EQ(pthread_create(&thread, &attr, echo, NULL), EAGAIN);
        become_threaded();
    }
    return passed();
}
