// Queued signals from outside all arrive while threads lock, yield, sleep and are created.
#include "../check.h"

enum { SIGNALS = 1000 };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static sem_t arrivals;
static int sum, done;

HANDLER(count) {
    __atomic_add_fetch(&sum, info->si_value.sival_int, __ATOMIC_SEQ_CST);
    OK(sem_post(&arrivals));
}

THREAD(work) {
    while (!load(&done)) {
        OK(pthread_mutex_lock(&lock));
        if (arg == 0)
            nap(20);
        OK(pthread_mutex_unlock(&lock));
        if (arg == 1)
            become_threaded();
        else
            nap(1);
    }
    return 0;
}

static void send_all(void) {
    REPEAT(i, SIGNALS) {
        while (sigqueue(getppid(), SIGRTMIN, (union sigval){.sival_int = i}) != 0)
            EQ(errno, EAGAIN);
        if (i % 20 == 0)
            nap(100);
    }
}

int main(void) {
    pthread_t threads[3];
    OK(sem_init(&arrivals, 0, 0));
    handle(SIGRTMIN, count, SA_RESTART);
    REPEAT(i, 3)
        threads[i] = spawn(work, i);
    pid_t child = IN_CHILD(send_all());
    REPEAT(i, SIGNALS)
        OK(sem_wait(&arrivals));
    bump(&done);
    REPEAT(i, 3)
        join(threads[i]);
    OK(reap(child));
    EQ(sum, SIGNALS * (SIGNALS - 1) / 2);
    return passed();
}
