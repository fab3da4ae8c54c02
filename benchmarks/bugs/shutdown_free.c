/* Main frees the journal once the job is reported done, but the worker has a last line to log. */
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

enum { OPEN = 0x10c0ffee };

struct journal {
    int state;
    int lines;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t reported = PTHREAD_COND_INITIALIZER;
static int done;

static void log_line(struct journal *journal) {
    pthread_mutex_lock(&lock);
    assert(journal->state == OPEN);
    journal->lines++;
    pthread_mutex_unlock(&lock);
}

static void *work(void *journal) {
    log_line(journal);
    pthread_mutex_lock(&lock);
    done = 1;
    pthread_mutex_unlock(&lock);
    log_line(journal);
    pthread_cond_signal(&reported);
    return NULL;
}

int main(void) {
    struct journal *journal = malloc(sizeof *journal);
    *journal = (struct journal){.state = OPEN};
    pthread_t worker;
    pthread_create(&worker, NULL, work, journal);

    pthread_mutex_lock(&lock);
    while (!done)
        pthread_cond_wait(&reported, &lock);
    pthread_mutex_unlock(&lock);

#ifdef FIXED
    pthread_join(worker, NULL);
#endif
    journal->state = 0;
    free(journal);
#ifndef FIXED
    pthread_join(worker, NULL);
#endif
}
