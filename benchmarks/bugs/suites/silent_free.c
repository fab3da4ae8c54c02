// A worker stamps a task after saying that it is done, when main may have freed it. Only a sanitizer notices.
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>

struct task {
    char name[40];
    int runs;
};

static sem_t finished;

static void *run(void *arg) {
    struct task *task = arg;
#ifdef FIXED
    task->runs++;
    sem_post(&finished);
#else
    sem_post(&finished);
    task->runs++;
#endif
    return NULL;
}

int main(void) {
    struct task *task = calloc(1, sizeof *task);
    pthread_t worker;
    sem_init(&finished, 0, 0);
    pthread_create(&worker, NULL, run, task);
    sem_wait(&finished);
    free(task);
    pthread_join(worker, NULL);
}
