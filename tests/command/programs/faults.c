// Bugs for a finding to explain. The argument chooses one.
#define _GNU_SOURCE
#include <assert.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static int tally, cell, *slot = &cell;
static _Atomic int done;

static void add(void) {
    tally++; // line: add
}

static void *race(void *argument) {
    pthread_setname_np(pthread_self(), argument);
    for (int round = 0; round < 5; round++) {
        pthread_mutex_lock(&lock);
        pthread_mutex_unlock(&lock);
        add();
    }
    return NULL;
}

static void *crash(void *argument) {
    pthread_mutex_lock(&lock);
    int is_there = slot != NULL;
    pthread_mutex_unlock(&lock);
    pthread_mutex_lock(&lock);
    if (is_there)
        *slot = 1; // line: crash
    slot = NULL;
    pthread_mutex_unlock(&lock);
    return argument;
}

static void *beat(void *argument) {
    for (;;)
        usleep(100000); // line: beat
    return argument;
}

static void *finish(void *argument) {
    pthread_mutex_lock(&lock);
    done = 1;
    pthread_cond_signal(&changed);
    pthread_mutex_unlock(&lock);
    return argument;
}

int main(int count, char **arguments) {
    assert(count == 2);
    pthread_t threads[2];
    if (strcmp(arguments[1], "hang") == 0) {
        pthread_create(&threads[0], NULL, beat, NULL);
        pthread_create(&threads[1], NULL, finish, NULL);
        if (!done) {
            pthread_mutex_lock(&lock);
            pthread_cond_wait(&changed, &lock); // line: wait
        }
        return 0;
    }
    int races = strcmp(arguments[1], "race") == 0;
    // A watchdog, which the time spent in a debugger must not set off.
    pthread_create(&threads[0], NULL, races ? race : crash, "<img src=x>");
    alarm(2);
    pthread_create(&threads[1], NULL, races ? race : crash, "other");
    pthread_join(threads[0], NULL);
    pthread_join(threads[1], NULL);
    printf("tally %d\n", tally);
    fflush(stdout);
    assert(!races || tally == 10); // line: check
}
