// waitpid gives the child whose exit raised SIGCHLD, and not EINTR, even without SA_RESTART.
#include "../check.h"

static int handled;
static sem_t done;

HANDLER(count) {
    bump(&handled);
}

THREAD(idle) {
    return sem_wait(&done);
}

int main(void) {
    OK(sem_init(&done, 0, 0));
    handle(SIGCHLD, count, 0);
    mask(SIG_BLOCK, SIGCHLD);
    pthread_t thread = spawn(idle, 0);
    mask(SIG_UNBLOCK, SIGCHLD);
    REPEAT(i, 50) {
        EQ(reap(IN_CHILD(_exit(i))), i);
        await(&handled, i + 1);
    }
    OK(sem_post(&done));
    OK(join(thread));
    return passed();
}
