// A thread's vector registers survive a handler that overwrites them all.
#include "../check.h"
#include "../vectors.h"

static int handled;

HANDLER(scribble) {
    struct vectors junk;
    fill_vectors(&junk, 99);
    AROUND_VECTORS(&junk, &junk, "");
    bump(&handled);
}

THREAD(hold) {
    struct vectors before, later;
    fill_vectors(&before, 1);
    while (load(&handled) < 20) {
        later = before;
        if (arg)
            AROUND_VECTORS(&before, &later, "mov $35, %%eax\nsyscall\n", "D"(&(struct timespec){0, 2 * MS}),
                           "S"(0L));
        else
            AROUND_VECTORS(&before, &later, "mov $200000, %%ecx\n1: dec %%ecx\njnz 1b\n");
        OK(memcmp(&before, &later, sizeof before));
    }
    return 0;
}

int main(void) {
    handle(SIGUSR1, scribble, 0);
    REPEAT(blocked, 2) {
        handled = 0;
        OK(interrupt_and_join(spawn(hold, blocked), SIGUSR1));
    }
    return passed();
}
