// A held mutex refuses trylock and destroy, and no mutex call changes errno.
#include "../check.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

THREAD(try) {
    return pthread_mutex_trylock(&lock);
}

THREAD(contend) {
    errno = 77;
    OK(pthread_mutex_lock(&lock));
    OK(pthread_mutex_unlock(&lock));
    return errno;
}

THREAD(release) {
    return pthread_mutex_unlock(&lock);
}

int main(void) {
    become_threaded();
    OK(pthread_mutex_trylock(&lock));
    EQ(pthread_mutex_trylock(&lock), EBUSY);
    EQ(join(spawn(try, 0)), EBUSY);
    EQ(pthread_mutex_destroy(&lock), EBUSY);
    pthread_t waiter = spawn(contend, 0);
    settle();
    OK(pthread_mutex_unlock(&lock));
    EQ(join(waiter), 77);
    // glibc lets any thread unlock a normal mutex, and programs rely on it.
    OK(pthread_mutex_lock(&lock));
    OK(join(spawn(release, 0)));
    OK(pthread_mutex_destroy(&lock));
    OK(pthread_mutex_init(&lock, NULL));
    OK(join(spawn(try, 0)));
    return passed();
}
