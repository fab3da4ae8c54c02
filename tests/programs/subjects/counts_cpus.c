// Prints how many CPUs each way of asking reports, before the first thread and inside it.
#include "../check.h"
#include <sys/sysinfo.h>

static void report(void) {
    cpu_set_t process, thread;
    OK(sched_getaffinity(0, sizeof process, &process));
    OK(pthread_getaffinity_np(pthread_self(), sizeof thread, &thread));
    CHECK(CPU_ISSET(sched_getcpu(), &process));
    AT_LEAST(sysconf(_SC_NPROCESSORS_CONF), get_nprocs());
    printf("%d %d %ld %d\n", CPU_COUNT(&process), CPU_COUNT(&thread), sysconf(_SC_NPROCESSORS_ONLN),
           get_nprocs());
}

THREAD(pin_to_each) {
    report();
    cpu_set_t all, one;
    CPU_ZERO(&all);
    SYS(syscall(SYS_sched_getaffinity, 0, sizeof all, &all));
    EQ(CPU_COUNT(&all), get_nprocs());
    REPEAT(cpu, CPU_SETSIZE) {
        CPU_ZERO(&one);
        CPU_SET(cpu, &one);
        EQ(pthread_setaffinity_np(pthread_self(), sizeof one, &one), CPU_ISSET(cpu, &all) ? 0 : EINVAL);
        CHECK(!CPU_ISSET(cpu, &all) || sched_getcpu() == cpu);
    }
    return 0;
}

int main(void) {
    report();
    return join(spawn(pin_to_each, 0));
}
