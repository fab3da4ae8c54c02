// A thread runs on the stack it is given, which is the program's to unmap after the join.
#include "../check.h"

enum { SIZE = 128 << 10 };

THREAD(locate) {
    char here;
    nap(100);
    return (uintptr_t)&here - arg < SIZE;
}

int main(void) {
    REPEAT(i, 10) {
        char *stack = map(SIZE, MAP_PRIVATE);
        memset(stack, 0xcc, SIZE);
        pthread_attr_t attr;
        pthread_t thread;
        OK(pthread_attr_init(&attr));
        OK(pthread_attr_setstack(&attr, stack, SIZE));
        OK(pthread_create(&thread, &attr, locate, stack));
        EQ(join(thread), 1);
        EQ(stack[0], (char)0xcc);
        memset(stack, 0, SIZE);
        OK(munmap(stack, SIZE));
        become_threaded();
    }
    return passed();
}
