/* Cancels a thread before, while or after it settles into a wait or a spin, and checks its clean-up. */
#include "soak.h"

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

struct victim {
    void (*get_stuck)(struct victim *);
    pthread_mutex_t mutex;
    pthread_cond_t never_signalled;
    sem_t never_posted;
    int silent_pipe[2];
    int clean_ups;
};

static void in_condvar(struct victim *victim) {
    pthread_cond_wait(&victim->never_signalled, &victim->mutex);
}

static void in_semaphore(struct victim *victim) {
    sem_wait(&victim->never_posted);
}

static void in_read(struct victim *victim) {
    char byte;
    CHECK(read(victim->silent_pipe[0], &byte, 1) < 0);
}

static void in_poll(struct victim *victim) {
    poll(&(struct pollfd){.fd = victim->silent_pipe[0], .events = POLLIN}, 1, -1);
}

static void in_sleep(struct victim *victim) {
    (void)victim;
    sleep(1000);
}

static void in_spin(struct victim *victim) {
    (void)victim;
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL);
    for (;;) {
    }
}

/* The mutex checks its owner, so this also shows that a cancelled condvar wait takes it back. */
static void clean_up(void *argument) {
    struct victim *victim = argument;
    victim->clean_ups++;
    CHECK(pthread_mutex_unlock(&victim->mutex) == 0);
}

static void *await_cancellation(void *argument) {
    struct victim *victim = argument;
    CHECK(pthread_mutex_lock(&victim->mutex) == 0);
    pthread_cleanup_push(clean_up, victim);
    for (;;)
        victim->get_stuck(victim);
    pthread_cleanup_pop(0);
    return NULL;
}

void exercise_cancellation(struct random *random) {
    static void (*const places[])(struct victim *) = {
        in_condvar, in_semaphore, in_read, in_poll, in_sleep, in_spin,
    };
    struct victim victim = {
        .get_stuck = places[draw(random, COUNT_OF(places))],
        .mutex = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP,
        .never_signalled = PTHREAD_COND_INITIALIZER,
    };
    CHECK(sem_init(&victim.never_posted, 0, 0) == 0 && pipe2(victim.silent_pipe, O_CLOEXEC) == 0);

    /* A victim cancelled inside a handler would swallow a signal that another worker waits for. */
    accept_process_signals(false);
    pthread_t thread = start(await_cancellation, &victim);
    accept_process_signals(true);

    for (int i = draw(random, 4); i > 0; i--)
        dawdle(random);
    CHECK(pthread_cancel(thread) == 0);
    CHECK(join(thread) == PTHREAD_CANCELED && victim.clean_ups == 1);

    CHECK(pthread_cond_destroy(&victim.never_signalled) == 0 && pthread_mutex_destroy(&victim.mutex) == 0);
    CHECK(close(victim.silent_pipe[0]) == 0 && close(victim.silent_pipe[1]) == 0);
}
