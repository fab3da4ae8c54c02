/* A preloaded library that gives a process, and each child that it forks, a second thread that only waits. */
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

static void *stand_by(void *argument) {
    for (;;)
        pause();
    return argument;
}

static void start_bystander(void) {
    /* The program expects its own thread to get every signal. */
    sigset_t all, previous;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &previous);
    pthread_t thread;
    if (pthread_create(&thread, NULL, stand_by, NULL) != 0)
        abort();
    pthread_sigmask(SIG_SETMASK, &previous, NULL);
}

__attribute__((constructor)) static void load(void) {
    start_bystander();
    pthread_atfork(NULL, NULL, start_bystander);
}
