// In a forked child, the parent's waiters neither get a lock nor take input, and the parent's waits still
// work.
#include "../check.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int ends[2], word;

THREAD(take_lock) {
    OK(pthread_mutex_lock(&lock));
    return pthread_mutex_unlock(&lock);
}

THREAD(reader) {
    return get_byte(arg);
}

THREAD(wait_on_word) {
    while (!load(&word))
        futex(&word, FUTEX_WAIT_PRIVATE, 0, NULL, NULL, 0);
    return 0;
}

static void child(void) {
    OK(futex(&word, FUTEX_WAKE_PRIVATE, 1, NULL, NULL, 0));
    OK(pthread_mutex_unlock(&lock));
    OK(join(spawn(take_lock, 0)));
    int own[2];
    OK(pipe(own));
    pthread_t thread = spawn(reader, own[0]);
    put_byte(ends[1], 'p');
    settle();
    put_byte(own[1], 'c');
    EQ(join(thread), 'c');
}

int main(void) {
    OK(pipe(ends));
    OK(pthread_mutex_lock(&lock));
    pthread_t locker = spawn(take_lock, 0), reading = spawn(reader, ends[0]), waiter = spawn(wait_on_word, 0);
    settle();
    OK(reap(IN_CHILD(child())));
    EQ(join(reading), 'p');
    OK(pthread_mutex_unlock(&lock));
    OK(join(locker));
    bump(&word);
    SYS(futex(&word, FUTEX_WAKE_PRIVATE, 1, NULL, NULL, 0));
    OK(join(waiter));
    return passed();
}
