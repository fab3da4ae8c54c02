// Each thread makes the next, and a heap value comes back up the chain.
#include "../check.h"

THREAD(descend) {
    long *value = arg == 0 ? calloc(1, sizeof *value) : (long *)join(spawn(descend, arg - 1));
    *value += arg;
    if (arg % 2)
        pthread_exit(value);
    return (long)value;
}

int main(void) {
    long *value = (long *)join(spawn(descend, 20));
    EQ(*value, 210);
    free(value);
    return passed();
}
