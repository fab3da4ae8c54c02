// A new thread starts although glibc registers rseq for it, and learns a CPU that it may use.
#include "../check.h"

THREAD(ask) {
    cpu_set_t allowed;
    OK(sched_getaffinity(0, sizeof allowed, &allowed));
    int cpu = SYS(sched_getcpu());
    return CPU_ISSET(cpu, &allowed) != 0;
}

int main(void) {
    REPEAT(round, 2)
        EQ(run_all(ask, 4), 4);
    return passed();
}
