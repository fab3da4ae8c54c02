/*
 * Signals to one thread and to the whole process. The latter land in the middle of every other
 * activity, so those must allow for EINTR wherever SA_RESTART does not apply.
 */
#include "soak.h"

#include <signal.h>
#include <unistd.h>

struct target {
    struct random random;
    enum { SIGWAIT, SIGSUSPEND, UNBLOCK_AND_WORK, RECEPTION_KINDS } reception;
};

static __thread volatile sig_atomic_t handled_here;

static void note_signal(int number) {
    CHECK(number == SIGUSR1);
    handled_here++;
}

static void acknowledge(int number, siginfo_t *info, void *context) {
    (void)context;
    int saved_errno = errno;
    CHECK(number == SIGRTMIN && info->si_code == SI_QUEUE);
    CHECK(sem_post(info->si_value.sival_ptr) == 0);
    errno = saved_errno;
}

static sigset_t directed_signal(void) {
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGUSR1);
    return set;
}

/* Every later thread inherits the blocked SIGUSR1, so one sent early stays pending. */
void install_signal_handlers(void) {
    struct sigaction directed = {.sa_handler = note_signal, .sa_flags = SA_RESTART};
    struct sigaction queued = {.sa_sigaction = acknowledge, .sa_flags = SA_RESTART | SA_SIGINFO};
    CHECK(sigaction(SIGUSR1, &directed, NULL) == 0 && sigaction(SIGRTMIN, &queued, NULL) == 0);

    sigset_t blocked = directed_signal();
    CHECK(pthread_sigmask(SIG_BLOCK, &blocked, NULL) == 0);
}

void accept_process_signals(bool accept) {
    sigset_t queued;
    sigemptyset(&queued);
    sigaddset(&queued, SIGRTMIN);
    CHECK(pthread_sigmask(accept ? SIG_UNBLOCK : SIG_BLOCK, &queued, NULL) == 0);
}

static void *receive(void *argument) {
    struct target *target = argument;
    sigset_t directed = directed_signal(), nothing;
    sigemptyset(&nothing);
    dawdle(&target->random);
    CHECK(handled_here == 0);

    if (target->reception == SIGWAIT) {
        int number;
        CHECK(sigwait(&directed, &number) == 0 && number == SIGUSR1 && handled_here == 0);
        return NULL;
    }
    if (target->reception == UNBLOCK_AND_WORK)
        CHECK(pthread_sigmask(SIG_UNBLOCK, &directed, NULL) == 0);
    while (!handled_here) {
        if (target->reception == SIGSUSPEND)
            CHECK(sigsuspend(&nothing) == -1 && errno == EINTR);
        else
            dawdle(&target->random);
    }
    CHECK(handled_here == 1);
    return NULL;
}

static void signal_thread(struct random *random) {
    struct target target = {.random = split(random)};
    target.reception = draw(random, RECEPTION_KINDS);
    pthread_t thread = start(receive, &target);
    dawdle(random);
    CHECK(pthread_kill(thread, SIGUSR1) == 0);
    join(thread);
}

static void signal_process(struct random *random) {
    sem_t handled;
    CHECK(sem_init(&handled, 0, 0) == 0);
    int count = 1 + draw(random, 4);
    for (int i = 0; i < count; i++)
        CHECK(sigqueue(getpid(), SIGRTMIN, (union sigval){.sival_ptr = &handled}) == 0);
    for (int i = 0; i < count; i++)
        await(&handled);
    CHECK(sem_trywait(&handled) == -1 && errno == EAGAIN);
}

void exercise_signals(struct random *random) {
    signal_thread(random);
    signal_process(random);
    CHECK(handled_here == 0);
}
