// A handler may block, be preempted and be interrupted itself, on top of a blocked call that then goes on.
#include "../check.h"

static int outer[2], inner[2], stage;

HANDLER(nested) {
    bump(&stage);
}

HANDLER(wait_inside) {
    bump(&stage);
    EQ(get_byte(inner[0]), 'i');
    bump(&stage);
    while (load(&stage) < 4)
        continue;
}

THREAD(reader) {
    return get_byte(outer[0]);
}

int main(void) {
    OK(pipe(outer));
    OK(pipe(inner));
    handle(SIGUSR1, wait_inside, SA_RESTART);
    handle(SIGUSR2, nested, SA_RESTART);
    REPEAT(i, 3) {
        stage = 0;
        pthread_t thread = spawn(reader, 0);
        settle();
        OK(pthread_kill(thread, SIGUSR1));
        await(&stage, 1);
        OK(pthread_kill(thread, SIGUSR2));
        await(&stage, 2);
        put_byte(outer[1], 'o');
        put_byte(inner[1], 'i');
        await(&stage, 3);
        bump(&stage);
        EQ(join(thread), 'o');
    }
    return passed();
}
