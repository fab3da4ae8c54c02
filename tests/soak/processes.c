/* Children made while other threads are busy: forks that start threads of their own, and a shell. */
#include "soak.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

enum { CHILD_THREADS = 3, MAX_STEP = 50 };

struct tally {
    pthread_mutex_t mutex;
    struct random random;
    int step, total;
};

static void *add_step(void *argument) {
    struct tally *tally = argument;
    CHECK(pthread_mutex_lock(&tally->mutex) == 0);
    int total = tally->total;
    dawdle(&tally->random);
    tally->total = total + tally->step;
    CHECK(pthread_mutex_unlock(&tally->mutex) == 0);
    return NULL;
}

/* Touches no lock of the parent's: its holder may not exist here. */
static int tally_on_threads(struct random *random, int step) {
    struct tally tally = {.mutex = PTHREAD_MUTEX_INITIALIZER, .random = split(random), .step = step};
    pthread_t threads[CHILD_THREADS];
    for (int i = 0; i < CHILD_THREADS; i++)
        threads[i] = start(add_step, &tally);
    for (int i = 0; i < CHILD_THREADS; i++)
        join(threads[i]);
    return tally.total;
}

static void fork_threaded_child(struct random *random) {
    int step = 1 + draw(random, MAX_STEP);
    pid_t child = fork();
    CHECK(child >= 0);
    if (child == 0)
        _exit(tally_on_threads(random, step));
    dawdle(random);
    int status;
    CHECK(waitpid(child, &status, 0) == child);
    CHECK(WIFEXITED(status) && WEXITSTATUS(status) == CHILD_THREADS * step);
}

static void ask_shell(struct random *random) {
    unsigned question = draw(random, 1000000), answer;
    char command[32];
    snprintf(command, sizeof command, "echo %u", question);
    FILE *shell = popen(command, "re");
    CHECK(shell);
    CHECK(fscanf(shell, "%u", &answer) == 1 && answer == question);
    CHECK(pclose(shell) == 0);
}

void exercise_processes(struct random *random) {
    (draw(random, 4) ? fork_threaded_child : ask_shell)(random);
}
