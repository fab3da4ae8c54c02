// A thread that is nearly always inside a system call or a lock operation still gives way.
#include "../check.h"

static int stage;

THREAD(busy) {
    pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    bump(&stage);
    while (load(&stage) < 2)
        syscall(SYS_getppid);
    bump(&stage);
    while (load(&stage) < 4) {
        pthread_mutex_lock(&lock);
        pthread_mutex_unlock(&lock);
    }
    bump(&stage);
    while (load(&stage) < 6)
        is_blocked(SIGUSR1);
    return 0;
}

int main(void) {
    pthread_t thread = spawn(busy, 0);
    for (int seen = 1; seen < 6; seen += 2) {
        await(&stage, seen);
        bump(&stage);
    }
    join(thread);
    EQ(stage, 6);
    return passed();
}
