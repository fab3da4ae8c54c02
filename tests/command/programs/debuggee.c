// Threads in known places, for gdb and `uthread ps` to look at. The argument says what then happens.
#define _GNU_SOURCE
#include <assert.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

static pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;
static sem_t arrived;
static __thread long own;
static volatile long total;

static void *wait_at_gate(void *argument) {
    long ticket = (long)argument;
    own = ticket * 11;
    if (ticket == 1)
        pthread_setname_np(pthread_self(), "first<&>");
    sem_post(&arrived);
    pthread_mutex_lock(&gate); // line: gate
    pthread_mutex_unlock(&gate);
    return NULL;
}

static long twice(long value) {
    long doubled = 2 * value; // line: twice
    return doubled;
}

static void *work(void *argument) {
    for (long round = 0; round < 20; round++) {
        pthread_mutex_lock(&gate); // line: lock
        total += twice(round);
        pthread_mutex_unlock(&gate);
        usleep(100); // line: sleep
    }
    return argument;
}

static void *crash(void *argument) {
    return *(void **)argument; // line: crash
}

static void *spin(void *argument) {
    while (total == 0) { // line: spin
    }
    return argument;
}

static pthread_t start(void *(*function)(void *), long argument) {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, 32 << 10);
    pthread_t thread;
    if (pthread_create(&thread, &attributes, function, (void *)argument) != 0)
        exit(2);
    return thread;
}

int main(int count, char **arguments) {
    const char *what = arguments[1];
    long waiters = count > 2 ? atol(arguments[2]) : 2;
    // The tests' tracers are this process's siblings.
    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
    sem_init(&arrived, 0, 0);
    pthread_mutex_lock(&gate);
    pthread_t last = 0;
    for (long ticket = 1; ticket <= waiters; ticket++) {
        last = start(wait_at_gate, ticket);
        sem_wait(&arrived);
    }
    if (strcmp(what, "crash") == 0)
        pthread_join(start(crash, 0), NULL);
    assert(strcmp(what, "abort") != 0); // line: abort
    if (strcmp(what, "deadlock") == 0)
        pthread_join(last, NULL); // line: join
    if (strcmp(what, "serve") == 0) {
        start(spin, 0);
        dprintf(1, "ready\n");
        getchar(); // line: read
    }
    if (strcmp(what, "fork") == 0) {
        int status = -1;
        if (fork() == 0)
            _exit((int)twice(0));
        wait(&status);
        assert(status == 0 && system("true") == 0);
    }
    pthread_mutex_unlock(&gate);
    pthread_t workers[] = {start(work, 0), start(work, 0)};
    pthread_join(workers[0], NULL);
    pthread_join(workers[1], NULL);
    printf("total %ld\n", total);
}
