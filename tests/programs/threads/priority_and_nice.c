// The nice value and the scheduling class are per thread and inherited.
#include "../check.h"

static int id, go;

THREAD(humble) {
    if (arg)
        store(&id, gettid());
    await(&go, 1);
    EQ(getpriority(PRIO_PROCESS, 0), 19);
    EQ(sched_getscheduler(0), SCHED_BATCH);
    if (arg)
        join(spawn(humble, 0));
    return 0;
}

int main(void) {
    int own = getpriority(PRIO_PROCESS, 0), class = sched_getscheduler(0), policy;
    struct sched_param zero = {0}, five = {5};
    pthread_t thread = spawn(humble, 1);
    await(&id, 1);
    OK(setpriority(PRIO_PROCESS, id, 100));
    EQ(getpriority(PRIO_PROCESS, id), 19);
    EQ(pthread_setschedparam(thread, SCHED_OTHER, &five), EINVAL);
    EQ(pthread_setschedparam(thread, SCHED_FIFO, &zero), EINVAL);
    OK(pthread_setschedparam(thread, SCHED_BATCH, &zero));
    OK(pthread_getschedparam(thread, &policy, &five));
    EQ(policy, SCHED_BATCH);
    EQ(sched_getscheduler(id), SCHED_BATCH);
    OK(sched_getparam(id, &five));
    EQ(five.sched_priority, 0);
    bump(&go);
    join(thread);
    EQ(getpriority(PRIO_PROCESS, 0), own);
    EQ(sched_getscheduler(0), class);
    return passed();
}
