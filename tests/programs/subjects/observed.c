// Threads that compute, sleep and contend under hostile names. The argument says how the process ends.
#include "../check.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static const char *const names[] = {"q\"uote\\", "line\nbreak\t\1", "</script>", "bad\xff\xfe",
                                    "caf\xc3\xa9"};
static int started;

THREAD(work) {
    OK(pthread_setname_np(pthread_self(), names[arg]));
    burn(2);
    nap(2000);
    OK(pthread_mutex_lock(&lock));
    sched_yield();
    return pthread_mutex_unlock(&lock);
}

THREAD(outlast) {
    bump(&started);
    for (;;)
        pause();
    return 0;
}

THREAD(keep_switching) {
    for (;;)
        nap(50);
    return 0;
}

int main(int argc, char **argv) {
    const char *ending = argc > 1 ? argv[1] : "return";
    limit(RLIMIT_CORE, 0);
    signal(SIGINT, SIG_DFL);
    OK(run_all(work, COUNT(names)));
    spawn(outlast, 0);
    await(&started, 1);
    if (strcmp(ending, "crash") == 0)
        *(volatile char *)BAD_ADDRESS = 1;
    if (strcmp(ending, "fork") == 0) {
        OK(reap(IN_CHILD(OK(run_all(work, 2)); exit(0))));
        OK(reap(IN_CHILD(exit(0))));
    }
    if (strcmp(ending, "wait") == 0) {
        spawn(keep_switching, 0);
        nap(50000);
        puts("ready");
        fflush(stdout);
        drain(0);
    }
    return passed();
}
