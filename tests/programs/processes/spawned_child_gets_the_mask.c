// A spawned program starts with its parent thread's mask and ignored signals, SIGSYS included.
#include "../check.h"
#include <spawn.h>

THREAD(launch) {
    char *arguments[] = {(char *)arg, "spawned", NULL};
    pid_t child;
    mask(SIG_BLOCK, SIGUSR1);
    OK(posix_spawn(&child, arguments[0], NULL, NULL, arguments, environ));
    return reap(child);
}

int main(int argc, char **argv) {
    if (argc > 1) {
        for (int number = 1; number < NSIG; number++)
            EQ(is_blocked(number), number == SIGUSR1);
        CHECK(signal(SIGSYS, SIG_IGN) == SIG_IGN);
        become_threaded();
        return 0;
    }
    sigset_t none;
    sigemptyset(&none);
    OK(sigprocmask(SIG_SETMASK, &none, NULL));
    become_threaded();
    signal(SIGSYS, SIG_IGN);
    OK(join(spawn(launch, (long)argv[0])));
    return passed();
}
