// A thread whose input has come runs although the others never stop yielding or spinning.
#include "../check.h"

static int ends[2], got;

THREAD(reader) {
    get_byte(ends[0]);
    return bump(&got);
}

int main(void) {
    OK(pipe(ends));
    REPEAT(i, 4) {
        pthread_t thread = spawn(reader, 0);
        settle();
        pid_t child = IN_CHILD(nap(2000); put_byte(ends[1], 1));
        while (load(&got) == i)
            if (i % 2)
                sched_yield();
        EQ(join(thread), i + 1);
        OK(reap(child));
    }
    return passed();
}
