// A rwlock that was held across fork and made anew in the child is free there, and a wait for it no deadlock.
#include "../check.h"

static pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
static int held;

THREAD(hold_for_a_while) {
    OK(arg ? pthread_rwlock_wrlock(&lock) : pthread_rwlock_rdlock(&lock));
    bump(&held);
    // Long enough for the deadlock detector to look.
    nap(300000);
    return pthread_rwlock_unlock(&lock);
}

static void contend(int other_writes) {
    if (other_writes)
        OK(pthread_rwlock_init(&lock, NULL));
    else
        lock = (pthread_rwlock_t)PTHREAD_RWLOCK_INITIALIZER;
    pthread_t other = spawn(hold_for_a_while, other_writes);
    await(&held, 1);
    OK(pthread_rwlock_wrlock(&lock));
    OK(join(other));
}

int main(void) {
    pid_t children[4];
    become_threaded();
    REPEAT(i, COUNT(children)) {
        OK(i & 1 ? pthread_rwlock_wrlock(&lock) : pthread_rwlock_rdlock(&lock));
        children[i] = IN_CHILD(contend(i & 2));
        OK(pthread_rwlock_unlock(&lock));
    }
    REPEAT(i, COUNT(children))
        OK(reap(children[i]));
    return passed();
}
