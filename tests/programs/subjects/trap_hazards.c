// Threads add under a lock while they do what the argument names, which breakpoints must not disturb.
#include "../check.h"

enum { THREADS = 3, ROUNDS = 4 };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static const char *hazard;
static int total, traps;
static int *guarded;

NOINLINE static void increment(int *counter) {
    ++*counter;
}

HANDLER(count_trap) {
    bump(&traps);
}

HANDLER(unguard) {
    OK(mprotect(guarded, 4096, PROT_READ | PROT_WRITE));
}

static void meet_hazard(void) {
    if (strcmp(hazard, "fork") == 0) {
        OK(reap(IN_CHILD(increment(&total); become_threaded(); increment(&total))));
    } else if (strcmp(hazard, "vfork") == 0) {
        static int scratch;
        pid_t child = vfork();
        if (child == 0) {
            increment(&scratch);
            _exit(0);
        }
        OK(reap(child));
    } else if (strcmp(hazard, "int3") == 0) {
        int before = load(&traps);
        __asm__ volatile("int3");
        EQ(load(&traps), before + 1);
    } else {
        int before = *guarded;
        OK(mprotect(guarded, 4096, PROT_READ));
        increment(guarded);
        EQ(*guarded, before + 1);
    }
}

THREAD(add) {
    REPEAT(i, ROUNDS) {
        OK(pthread_mutex_lock(&lock));
        increment(&total);
        meet_hazard();
        OK(pthread_mutex_unlock(&lock));
    }
    return 0;
}

int main(int argc, char **argv) {
    EQ(argc, 2);
    hazard = argv[1];
    guarded = map(4096, MAP_PRIVATE);
    handle(SIGTRAP, count_trap, 0);
    handle(SIGSEGV, unguard, 0);
    run_all(add, THREADS);
    EQ(total, THREADS * ROUNDS);
    return passed();
}
