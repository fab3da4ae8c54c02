// Every thread waits, with no timeout unless that is the point, for the outside event that the argument
// names.
#include "../check.h"
#include <sys/timerfd.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static sem_t private, *shared;

HANDLER(post) {
    OK(sem_post(&private));
}

THREAD(queue_behind) {
    OK(pthread_mutex_lock(&lock));
    return pthread_mutex_unlock(&lock);
}

static pthread_rwlock_t table = PTHREAD_RWLOCK_INITIALIZER;

THREAD(exit_reading) {
    return pthread_rwlock_rdlock(&table);
}

THREAD(write_table) {
    OK(pthread_rwlock_wrlock(&table));
    return pthread_rwlock_unlock(&table);
}

// The reader that exited held an earlier lock at this address, so it is not what the writer waits for.
static void read_input_under_a_reused_rwlock(void) {
    OK(join(spawn(exit_reading, 0)));
    OK(pthread_rwlock_init(&table, NULL));
    OK(pthread_rwlock_rdlock(&table));
    pthread_t writer = spawn(write_table, 0);
    get_byte(0);
    OK(pthread_rwlock_unlock(&table));
    OK(join(writer));
}

static void wait_for(const char *event) {
    sigset_t set = only(SIGUSR1);
    struct timespec soon = after(CLOCK_REALTIME, 300);
    uint64_t expiries;
    if (strcmp(event, "input") == 0) {
        get_byte(0);
    } else if (strcmp(event, "reused-rwlock") == 0) {
        read_input_under_a_reused_rwlock();
    } else if (strcmp(event, "timeout") == 0) {
        FAILS(sem_timedwait(&private, &soon), ETIMEDOUT);
    } else if (strcmp(event, "timerfd") == 0) {
        int timer = SYS(timerfd_create(CLOCK_REALTIME, 0));
        OK(timerfd_settime(timer, TFD_TIMER_ABSTIME, &(struct itimerspec){.it_value = soon}, NULL));
        EQ(read(timer, &expiries, 8), 8);
    } else if (strcmp(event, "alarm") == 0) {
        handle(SIGALRM, post, SA_RESTART);
        ualarm(300000, 0);
        OK(sem_wait(&private));
    } else if (strcmp(event, "sigwait") == 0) {
        EQ(sigwaitinfo(&set, NULL), SIGUSR1);
    } else if (strcmp(event, "child") == 0) {
        OK(reap(IN_CHILD(get_byte(0))));
    } else {
        IN_CHILD(get_byte(0); OK(sem_post(shared)));
        OK(sem_wait(shared));
    }
}

int main(int argc, char **argv) {
    EQ(argc, 2);
    shared = map(4096, MAP_SHARED);
    OK(sem_init(shared, 1, 0));
    OK(sem_init(&private, 0, 0));
    mask(SIG_BLOCK, SIGUSR1);
    OK(pthread_mutex_lock(&lock));
    pthread_t thread = spawn(queue_behind, 0);
    puts("ready");
    fflush(stdout);
    wait_for(argv[1]);
    OK(pthread_mutex_unlock(&lock));
    OK(join(thread));
    return passed();
}
