// Checks virtual time against the thing that the argument names. Where time fails to jump, it takes an hour.
#include "../check.h"
#include <dlfcn.h>
#include <mqueue.h>
#include <sys/timerfd.h>

enum { HOUR = 3600 };
static int ends[2], handled;

HANDLER(count) {
    bump(&handled);
}

static void sleep_an_hour(void) {
    TAKES_AT_LEAST(HOUR * 1000L, OK(sleep(HOUR)));
}

static void relative_timerfd(void) {
    uint64_t expiries;
    become_threaded();
    int timer = SYS(timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK));
    OK(timerfd_settime(timer, 0, &(struct itimerspec){.it_value = {0, 20 * MS}}, NULL));
    nap(60000);
    EQ(read(timer, &expiries, 8), 8);
}

static void absolute_timerfd(void) {
    uint64_t expiries;
    become_threaded();
    sleep_an_hour();
    int timer = SYS(timerfd_create(CLOCK_MONOTONIC, 0));
    struct itimerspec soon = {.it_value = after(CLOCK_MONOTONIC, 5)};
    OK(timerfd_settime(timer, TFD_TIMER_ABSTIME, &soon, NULL));
    EQ(read(timer, &expiries, 8), 8);
}

static void absolute_queue_timeout(void) {
    char name[32], message[8];
    become_threaded();
    sleep_an_hour();
    snprintf(name, sizeof name, "/check-%d", getpid());
    struct mq_attr attr = {.mq_maxmsg = 1, .mq_msgsize = sizeof message};
    mqd_t queue = SYS(mq_open(name, O_RDWR | O_CREAT | O_EXCL, 0600, &attr));
    OK(mq_unlink(name));
    struct timespec soon = after(CLOCK_REALTIME, 5);
    FAILS(mq_timedreceive(queue, message, sizeof message, NULL, &soon), ETIMEDOUT);
}

static void early_alarm(void) {
    handle(SIGALRM, count, 0);
    ualarm(50000, 0);
    become_threaded();
    sleep(HOUR);
    EQ(load(&handled), 1);
}

static void early_child(void) {
    sigset_t none;
    sigemptyset(&none);
    handle(SIGCHLD, count, 0);
    mask(SIG_BLOCK, SIGCHLD);
    OK(pipe(ends));
    pid_t child = IN_CHILD(get_byte(ends[0]); nap(20000));
    become_threaded();
    put_byte(ends[1], 1);
    FAILS(ppoll(NULL, 0, &(struct timespec){HOUR, 0}, &none), EINTR);
    OK(reap(child));
}

static void early_sleep(void) {
    TAKES_AT_LEAST(50, nap(50000); become_threaded());
}

static void reaped_child(void) {
    become_threaded();
    OK(system("true"));
    sleep_an_hour();
}

static void watchdog(void) {
    become_threaded();
    alarm(3 * HOUR);
    sleep_an_hour();
    AT_MOST(AT_LEAST(alarm(0), 1), 2 * HOUR);
}

THREAD(write_late) {
    sleep_an_hour();
    return write(ends[1], "x", 1);
}

static void private_pipe(void) {
    OK(pipe(ends));
    pthread_t thread = spawn(write_late, 0);
    EQ(get_byte(ends[0]), 'x');
    EQ(join(thread), 1);
}

static void other_readings(void) {
    struct timespec c11, internal;
    int (*in_glibc)(clockid_t, struct timespec *) = dlsym(dlopen("libc.so.6", RTLD_NOW), "clock_gettime");
    become_threaded();
    sleep_an_hour();
    long before = clock_ns(CLOCK_REALTIME);
    EQ(timespec_get(&c11, TIME_UTC), TIME_UTC);
    OK(in_glibc(CLOCK_REALTIME, &internal));
    AT_LEAST(nanoseconds(c11), before);
    AT_LEAST(nanoseconds(internal), nanoseconds(c11));
}

static void three_ticks_of_computing(void) {
    ualarm(10000, 10000);
    become_threaded();
    for (volatile long rounds = 0; load(&handled) < 3; rounds++) {
    }
}

static void interval_timer(void) {
    handle(SIGALRM, count, SA_RESTART);
    TAKES_AT_LEAST(30, three_ticks_of_computing());
}

static void early_timerfd(void) {
    uint64_t expiries;
    int timer = SYS(timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK));
    OK(timerfd_settime(timer, 0, &(struct itimerspec){.it_value = {0, 20 * MS}}, NULL));
    become_threaded();
    nap(60000);
    EQ(read(timer, &expiries, 8), 8);
}

static void many_locks(void) {
    pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    become_threaded();
    long start = now();
    REPEAT(i, 1000000) {
        OK(pthread_mutex_lock(&lock));
        OK(pthread_mutex_unlock(&lock));
    }
    AT_MOST(now() - start, 100 * MS);
}

// A deadline that is converted between two clocks still ends no sooner than asked.
static void converted_deadline(void) {
    become_threaded();
    REPEAT(i, 20) {
        long start = now(), wanted = clock_ns(CLOCK_REALTIME) + MS, monotonic = now();
        struct timespec deadline = timespec_of(monotonic + wanted - clock_ns(CLOCK_REALTIME));
        OK(clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &deadline, NULL));
        AT_LEAST(now() - start, MS);
    }
}

int main(int argc, char **argv) {
    const struct {
        const char *name;
        void (*run)(void);
    } cases[] = {
        {"relative-timerfd", relative_timerfd},
        {"absolute-timerfd", absolute_timerfd},
        {"absolute-queue-timeout", absolute_queue_timeout},
        {"early-alarm", early_alarm},
        {"early-child", early_child},
        {"early-sleep", early_sleep},
        {"reaped-child", reaped_child},
        {"watchdog", watchdog},
        {"private-pipe", private_pipe},
        {"other-readings", other_readings},
        {"interval-timer", interval_timer},
        {"early-timerfd", early_timerfd},
        {"converted-deadline", converted_deadline},
        {"many-locks", many_locks},
    };
    EQ(argc, 2);
    REPEAT(i, COUNT(cases))
        if (strcmp(argv[1], cases[i].name) == 0) {
            cases[i].run();
            return passed();
        }
    return 2;
}
