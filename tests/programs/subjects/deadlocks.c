// Deadlocks in the way that the argument names. The tests look up the lines marked "site:".
#include "../check.h"

pthread_mutex_t first_lock = PTHREAD_MUTEX_INITIALIZER, second_lock = PTHREAD_MUTEX_INITIALIZER;
pthread_rwlock_t first_table = PTHREAD_RWLOCK_INITIALIZER, second_table = PTHREAD_RWLOCK_INITIALIZER;
pthread_cond_t never_signalled = PTHREAD_COND_INITIALIZER;
sem_t never_posted;
static pthread_barrier_t both;

THREAD(forward) {
    OK(pthread_mutex_lock(&first_lock)); // site: forward takes
    pthread_barrier_wait(&both);
    OK(pthread_mutex_lock(&second_lock)); // site: forward waits
    return 0;
}

THREAD(backward) {
    OK(pthread_mutex_lock(&second_lock)); // site: backward takes
    pthread_barrier_wait(&both);
    OK(pthread_mutex_lock(&first_lock)); // site: backward waits
    return 0;
}

THREAD(cross_tables) {
    OK(arg ? pthread_rwlock_rdlock(&first_table) : pthread_rwlock_wrlock(&second_table));
    pthread_barrier_wait(&both);
    OK(pthread_rwlock_wrlock(arg ? &second_table : &first_table)); // site: table waits
    return 0;
}

// glibc itself refuses a join cycle of two, so this one has three.
THREAD(join_back) {
    return join(arg);
}

THREAD(join_onward) {
    return join(spawn(join_back, arg));
}

THREAD(take_first) {
    OK(pthread_mutex_lock(&first_lock)); // site: take_first
    return 0;
}

THREAD(relock) {
    OK(pthread_mutex_lock(&first_lock)); // site: relock takes
    OK(pthread_mutex_lock(&first_lock)); // site: relock waits
    return 0;
}

THREAD(wait_in_vain) {
    if (arg)
        OK(sem_wait(&never_posted));
    OK(pthread_mutex_lock(&first_lock));
    for (;;)
        OK(pthread_cond_wait(&never_signalled, &first_lock)); // site: condvar waits
    return 0;
}

THREAD(keep_sleeping) {
    for (;;)
        nap(1000);
    return 0;
}

HANDLER(tidy_up) {
    _exit(1);
}

int main(int argc, char **argv) {
    AT_LEAST(argc, 2);
    const char *kind = argv[1], *company = argc > 2 ? argv[2] : "";
    OK(pthread_barrier_init(&both, NULL, 2));
    OK(sem_init(&never_posted, 0, 0));
    if (strcmp(company, "spinner") == 0)
        start_rival();
    if (strcmp(company, "sleeper") == 0)
        spawn(keep_sleeping, 0);
    if (strcmp(kind, "mutex-cycle") == 0) {
        spawn(forward, 0);
        join(spawn(backward, 0));
    } else if (strcmp(kind, "rwlock-cycle") == 0) {
        run_all(cross_tables, 2);
    } else if (strcmp(kind, "join-cycle") == 0) {
        join(spawn(join_onward, pthread_self()));
    } else if (strcmp(kind, "join-holding-lock") == 0) {
        OK(pthread_mutex_lock(&first_lock));
        join(spawn(take_first, 0));
    } else if (strcmp(kind, "relock") == 0) {
        join(spawn(relock, 0));
    } else if (strcmp(kind, "owner-exited") == 0) {
        REPEAT(i, 2)
            join(spawn(take_first, 0));
    } else if (strcmp(kind, "lost-wake-up") == 0) {
        handle(SIGTERM, tidy_up, 0);
        join(spawn(wait_in_vain, 0));
    } else {
        run_all(wait_in_vain, 2);
    }
    return 1;
}
