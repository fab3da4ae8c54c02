// In a child that another thread than the main one forked, sched_getcpu follows the process about.
#include "../check.h"

static void visit_each_cpu(void) {
    cpu_set_t allowed, one;
    OK(sched_getaffinity(0, sizeof allowed, &allowed));
    for (int cpu = 0, visits = 0; cpu < CPU_SETSIZE && visits < 4; cpu++) {
        if (!CPU_ISSET(cpu, &allowed))
            continue;
        CPU_ZERO(&one);
        CPU_SET(cpu, &one);
        OK(sched_setaffinity(0, sizeof one, &one));
        EQ(sched_getcpu(), cpu);
        visits++;
    }
}

THREAD(forker) {
    return reap(IN_CHILD(visit_each_cpu()));
}

int main(void) {
    OK(join(spawn(forker, 0)));
    return passed();
}
