// Prints whether the page below a thread's stack can be read.
#include "../check.h"

THREAD(probe) {
    pthread_attr_t attributes;
    char *lowest;
    size_t size;
    int ends[2];
    OK(pthread_getattr_np(pthread_self(), &attributes));
    OK(pthread_attr_getstack(&attributes, (void **)&lowest, &size));
    pipe_pair(ends);
    puts(write(ends[1], lowest - 1, 1) == 1 ? "open" : "guarded");
    return 0;
}

int main(void) {
    return join(spawn(probe, 0));
}
