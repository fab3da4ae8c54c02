// A process whose threads all wait, in many ways, uses next to no CPU.
#include "../check.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static sem_t never;
static int ends[2], started;

THREAD(idle) {
    bump(&started);
    switch (arg % 4) {
    case 0:
        return pthread_mutex_lock(&lock);
    case 1:
        return sem_wait(&never);
    case 2:
        return get_byte(ends[0]);
    default:
        return pause();
    }
}

int main(void) {
    OK(pipe(ends));
    OK(sem_init(&never, 0, 0));
    OK(pthread_mutex_lock(&lock));
    REPEAT(i, 20)
        spawn(idle, i);
    await(&started, 20);
    settle();
    struct rusage before, later;
    long cpu = clock_ns(CLOCK_PROCESS_CPUTIME_ID);
    OK(getrusage(RUSAGE_SELF, &before));
    nap(500000);
    OK(getrusage(RUSAGE_SELF, &later));
    // The window is long because an emulator charges tens of milliseconds for the first use of some code.
    AT_MOST(clock_ns(CLOCK_PROCESS_CPUTIME_ID) - cpu, 150 * MS);
    // Polling shows as kernel switches even when it is cheap. Each thread may still have had to block once.
    AT_MOST(later.ru_nvcsw - before.ru_nvcsw, 40);
    return passed();
}
