// Affinity is per thread, inherited, and can be set through attributes or from another thread.
#include "../check.h"

static cpu_set_t all, one;
static int go;

static void expect_cpus(pthread_t thread, cpu_set_t *wanted) {
    cpu_set_t set;
    OK(pthread_getaffinity_np(thread, sizeof set, &set));
    CHECK(CPU_EQUAL(&set, wanted));
}

THREAD(confined) {
    await(&go, 1);
    expect_cpus(pthread_self(), &one);
    if (arg)
        join(spawn(confined, 0));
    return 0;
}

int main(void) {
    OK(sched_getaffinity(0, sizeof all, &all));
    CPU_SET(SYS(sched_getcpu()), &one);
    cpu_set_t none;
    CPU_ZERO(&none);
    pthread_t thread = spawn(confined, 1);
    expect_cpus(thread, &all);
    EQ(pthread_setaffinity_np(thread, sizeof none, &none), EINVAL);
    OK(pthread_setaffinity_np(thread, sizeof one, &one));
    expect_cpus(pthread_self(), &all);
    bump(&go);
    join(thread);
    pthread_attr_t attr;
    OK(pthread_attr_init(&attr));
    OK(pthread_attr_setaffinity_np(&attr, sizeof one, &one));
    OK(pthread_create(&thread, &attr, confined, NULL));
    join(thread);
    expect_cpus(pthread_self(), &all);
    return passed();
}
