// Two threads each add 1 to a plain and to an atomic counter, in one instruction each. Prints the sums.
// An argument names a file to remove first.
#include "../check.h"

static int plain, locked;

THREAD(add) {
    __asm__ volatile("addl $1, %0\n\tlock addl $1, %1" : "+m"(plain), "+m"(locked));
    return 0;
}

int main(int argc, char **argv) {
    if (argc > 1)
        OK(unlink(argv[1]));
    run_all(add, 2);
    printf("%d %d\n", plain, locked);
    return 0;
}
