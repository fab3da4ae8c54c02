/* The supervisor. It makes no thread, so whatever goes wrong with the workers' threads cannot stop it. */
#include "soak.h"

#include <ctype.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { HANG_SECONDS = 30, MAX_SECONDS = 1000000000 };

static volatile sig_atomic_t interrupted;

static void note_interruption(int number) {
    interrupted = number;
}

static bool parse(const char *text, uint64_t *value) {
    char *end;
    errno = 0;
    *value = strtoull(text, &end, 10);
    return isdigit((unsigned char)text[0]) && *end == '\0' && errno == 0;
}

static void describe_workers(struct progress progress[WORKERS]) {
    /* The names are literals, at the same addresses in both processes. */
    for (int i = 0; i < WORKERS; i++) {
        const char *activity = progress[i].activity;
        if (activity)
            fprintf(stderr, "  worker %d: round %lu, in %s\n", i, progress[i].rounds, activity);
    }
}

static unsigned long total_rounds(struct progress progress[WORKERS]) {
    unsigned long total = 0;
    for (int i = 0; i < WORKERS; i++)
        total += progress[i].rounds;
    return total;
}

/* Returns the exit status. One stuck worker stops them all, because its epoch never ends. */
static int supervise(pid_t child, struct progress progress[WORKERS]) {
    unsigned long rounds = 0;
    int64_t last_change = now_ns();
    /* The child stays unreaped, so that its id still names its process group afterwards. */
    siginfo_t end = {0};
    while (waitid(P_PID, child, &end, WEXITED | WNOHANG | WNOWAIT) == 0 && end.si_pid == 0) {
        if (interrupted)
            return EXIT_FAILURE;
        if (total_rounds(progress) != rounds) {
            rounds = total_rounds(progress);
            last_change = now_ns();
        } else if (now_ns() - last_change > (int64_t)HANG_SECONDS * NS_PER_S) {
            fprintf(stderr, "soak: hang: no round ended for %d seconds\n", HANG_SECONDS);
            describe_workers(progress);
            return EXIT_FAILURE;
        }
        usleep(100000);
    }
    if (end.si_code != CLD_EXITED) {
        fprintf(stderr, "soak: crash: %s\n", strsignal(end.si_status));
        describe_workers(progress);
        return EXIT_FAILURE;
    }
    return end.si_status;
}

int main(int argc, char **argv) {
    uint64_t seconds, seed;
    if (argc != 3 || !parse(argv[1], &seconds) || seconds < 1 || seconds > MAX_SECONDS ||
        !parse(argv[2], &seed)) {
        fprintf(stderr, "usage: %s SECONDS SEED (whole numbers; the seed has 64 bits)\n", argv[0]);
        return 2;
    }

    struct progress *progress =
        mmap(NULL, WORKERS * sizeof *progress, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    CHECK(progress != MAP_FAILED);
    pid_t child = fork();
    CHECK(child >= 0);
    /* Both sides make the group, so it exists whichever runs first. */
    setpgid(child, child);
    if (child == 0) {
        /* Outside the foreground group, writing to a terminal can otherwise stop a process. */
        signal(SIGTTOU, SIG_IGN);
        exit(run_workers(progress, seconds * NS_PER_S, seed));
    }

    signal(SIGINT, note_interruption);
    signal(SIGTERM, note_interruption);
    signal(SIGHUP, note_interruption);
    int status = supervise(child, progress);
    kill(-child, SIGKILL);
    waitpid(child, NULL, 0);
    if (interrupted) {
        signal(interrupted, SIG_DFL);
        raise(interrupted);
    }
    return status;
}
