// A thread's CPU clock counts only its own running, and other threads can read it.
#include "../check.h"

static sem_t go;
static int worked;

THREAD(work) {
    while (clock_ns(CLOCK_THREAD_CPUTIME_ID) < 40 * MS)
        continue;
    struct rusage usage;
    OK(getrusage(RUSAGE_THREAD, &usage));
    CHECK(usage.ru_utime.tv_sec + usage.ru_utime.tv_usec + usage.ru_stime.tv_usec > 0);
    bump(&worked);
    return sem_wait(&go);
}

THREAD(rest) {
    // A call costs most the first time, which under emulation rivals the other thread's work.
    sem_t never;
    struct timespec soon = after(CLOCK_REALTIME, 1);
    OK(sem_init(&never, 0, 0));
    FAILS(sem_timedwait(&never, &soon), ETIMEDOUT);
    clock_ns(CLOCK_THREAD_CPUTIME_ID);
    long before = clock_ns(CLOCK_THREAD_CPUTIME_ID);
    OK(sem_wait(&go));
    return clock_ns(CLOCK_THREAD_CPUTIME_ID) - before;
}

int main(void) {
    OK(sem_init(&go, 0, 0));
    pthread_t resting = spawn(rest, 0), working = spawn(work, 0);
    clockid_t id;
    struct timespec resolution;
    await(&worked, 1);
    OK(pthread_getcpuclockid(working, &id));
    OK(clock_getres(id, &resolution));
    long used = AT_LEAST(clock_ns(id), 40 * MS);
    REPEAT(i, 2)
        OK(sem_post(&go));
    AT_MOST(join(resting), used / 2);
    join(working);
    return passed();
}
