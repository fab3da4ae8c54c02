// A handler can repair the fault that a condition wait takes on a write-protected mutex, as a garbage
// collector's write barrier does.
#include "../check.h"

static pthread_mutex_t *lock;
static int faults;

HANDLER(unprotect) {
    OK(mprotect(lock, 4096, PROT_READ | PROT_WRITE));
    bump(&faults);
}

THREAD(try) {
    return pthread_mutex_trylock(lock);
}

int main(void) {
    pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
    lock = map(4096, MAP_PRIVATE);
    OK(pthread_mutex_init(lock, NULL));
    handle(SIGSEGV, unprotect, 0);
    become_threaded();
    OK(pthread_mutex_lock(lock));
    OK(mprotect(lock, 4096, PROT_READ));
    struct timespec deadline = after(CLOCK_REALTIME, 5);
    EQ(pthread_cond_timedwait(&cond, lock, &deadline), ETIMEDOUT);
    EQ(load(&faults), 1);
    EQ(join(spawn(try, 0)), EBUSY);
    OK(pthread_mutex_unlock(lock));
    return passed();
}
