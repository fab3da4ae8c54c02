// Assertions and small helpers for the test programs. Include it first, from C or C++.
#pragma once
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/futex.h>
#include <netinet/in.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <setjmp.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define UNUSED __attribute__((unused))
#define NOINLINE __attribute__((noipa))
#define COUNT(array) ((int)(sizeof(array) / sizeof((array)[0])))
#define REPEAT(i, n) for (long i = 0; i < (long)(n); i++)
#define MS 1000000L
// A timeout, in milliseconds, that no passing run reaches.
#define NEVER 600000
// No mapping can hold this address. It is volatile so that the compiler does not object to its use.
static void *volatile BAD_ADDRESS UNUSED = (void *)16;

// Assertions. They take no lock, so they work in signal handlers and after fork.

__attribute__((noreturn, cold)) static inline void fail(const char *file, int line, const char *what,
                                                        long got, long wanted) {
    char text[512];
    int length = snprintf(text, sizeof text, "%.200s:%d: %.200s: got %ld, wanted %ld (errno %d)\n", file,
                          line, what, got, wanted, errno);
    syscall(SYS_write, 2, text, length);
    _exit(1);
}

#define EXPECT(what, got, relation, wanted)                \
    ({                                                     \
        long got_ = (long)(got), wanted_ = (long)(wanted); \
        if (!(got_ relation wanted_))                      \
            fail(__FILE__, __LINE__, what, got_, wanted_); \
        got_;                                              \
    })
#define CHECK(condition) EXPECT(#condition, !!(condition), ==, 1)
#define EQ(got, wanted) EXPECT(#got, got, ==, wanted)
#define AT_LEAST(got, least) EXPECT(#got " >= " #least, got, >=, least)
#define AT_MOST(got, most) EXPECT(#got " <= " #most, got, <=, most)
#define OK(call) EXPECT(#call, call, ==, 0)
// The result of a call that must not be negative.
#define SYS(call) EXPECT(#call, call, >=, 0)
#define FAILS(call, code) (EXPECT(#call, call, ==, -1), EXPECT("errno of " #call, errno, ==, code))

// The last line of output tells a run that reached the end from one that left early with status 0.
static inline int passed(void) {
    puts("passed");
    return 0;
}

// Time.

static inline long nanoseconds(struct timespec t) {
    return t.tv_sec * 1000 * MS + t.tv_nsec;
}

static inline struct timespec timespec_of(long ns) {
    struct timespec t = {ns / (1000 * MS), ns % (1000 * MS)};
    return t;
}

static inline long clock_ns(clockid_t id) {
    struct timespec t;
    OK(clock_gettime(id, &t));
    return nanoseconds(t);
}

static inline long now(void) {
    return clock_ns(CLOCK_MONOTONIC);
}

static inline struct timespec after(clockid_t id, long ms) {
    return timespec_of(clock_ns(id) + ms * MS);
}

static inline void nap(long microseconds) {
    struct timespec t = timespec_of(microseconds * 1000);
    while (nanosleep(&t, &t) != 0)
        EQ(errno, EINTR);
}

// Makes it likely that the other threads have blocked. A program must also pass when they have not.
static inline void settle(void) {
    nap(5000);
}

// Stays on the CPU, with no system call where the clock needs none.
static inline void burn(long ms) {
    for (long end = now() + ms * MS; now() < end;)
        continue;
}

#define TAKES_AT_LEAST(ms, statement)        \
    do {                                     \
        long start_ = now();                 \
        statement;                           \
        AT_LEAST(now() - start_, (ms) * MS); \
    } while (0)

// Counters that threads and handlers share.

static inline int load(int *counter) {
    return __atomic_load_n(counter, __ATOMIC_SEQ_CST);
}

static inline void store(int *counter, int value) {
    __atomic_store_n(counter, value, __ATOMIC_SEQ_CST);
}

static inline int bump(int *counter) {
    return __atomic_add_fetch(counter, 1, __ATOMIC_SEQ_CST);
}

static inline void await(int *counter, int least) {
    while (load(counter) < least)
        nap(200);
}

// Threads.

// Tells the harness that this is a user-level thread, whose id no kernel thread can have.
// It uses mkdir, which needs no descriptor and is no cancellation point.
static inline void witness(void) {
    static int done;
    if (load(&done))
        return;
    int saved = errno;
    const char *path = getenv("CHECK_WITNESS");
    if (path && gettid() > 1 << 22)
        mkdir(path, 0777);
    store(&done, 1);
    errno = saved;
}

// Defines a start routine, whose body has a `long arg` and returns a `long`.
#define THREAD(name)                           \
    static long name##_body(long arg);         \
    static void *name(void *arg) {             \
        witness();                             \
        return (void *)name##_body((long)arg); \
    }                                          \
    static long name##_body(UNUSED long arg)

typedef void *routine(void *);

static inline pthread_t spawn(routine *start, long arg) {
    pthread_t thread;
    OK(pthread_create(&thread, NULL, start, (void *)arg));
    return thread;
}

static inline long join(pthread_t thread) {
    void *result;
    OK(pthread_join(thread, &result));
    return (long)result;
}

// Runs `count` threads, numbered from 0, and sums their results.
static inline long run_all(routine *start, int count) {
    pthread_t *threads = (pthread_t *)malloc(count * sizeof *threads);
    long sum = 0;
    REPEAT(i, count)
        threads[i] = spawn(start, i);
    REPEAT(i, count)
        sum += join(threads[i]);
    free(threads);
    return sum;
}

static inline void *echo(void *arg) {
    witness();
    return arg;
}

// The library starts with the first thread.
static inline void become_threaded(void) {
    EQ(join(spawn(echo, 1)), 1);
}

static int rival_stops;

static inline void *rival(UNUSED void *arg) {
    witness();
    while (!load(&rival_stops))
        continue;
    return NULL;
}

// A rival is always ready to run, which keeps the preemption timer ticking.
static inline pthread_t start_rival(void) {
    store(&rival_stops, 0);
    return spawn(rival, 0);
}

static inline void stop_rival(pthread_t thread) {
    store(&rival_stops, 1);
    join(thread);
}

static inline long futex(int *word, int op, int value, const void *timeout, int *other, int third) {
    return syscall(SYS_futex, word, op, value, timeout, other, third);
}

// Signals.

#define HANDLER(name) static void name(UNUSED int number, UNUSED siginfo_t *info, UNUSED void *context)

static inline void handle(int number, void (*handler)(int, siginfo_t *, void *), int flags) {
    struct sigaction action;
    memset(&action, 0, sizeof action);
    action.sa_sigaction = handler;
    action.sa_flags = flags | SA_SIGINFO;
    OK(sigaction(number, &action, NULL));
}

static inline void do_nothing(UNUSED int number, UNUSED siginfo_t *info, UNUSED void *context) {}

static inline sigset_t only(int number) {
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, number);
    return set;
}

static inline void mask(int how, int number) {
    sigset_t set = only(number);
    OK(pthread_sigmask(how, &set, NULL));
}

static inline int is_blocked(int number) {
    sigset_t set;
    OK(pthread_sigmask(SIG_BLOCK, NULL, &set));
    return sigismember(&set, number);
}

static inline int is_pending(int number) {
    sigset_t set;
    OK(sigpending(&set));
    return sigismember(&set, number);
}

// Signals a thread until it ends, since one signal may arrive before the call that it should interrupt.
static inline long interrupt_and_join(pthread_t thread, int number) {
    void *result;
    while (pthread_tryjoin_np(thread, &result) == EBUSY) {
        pthread_kill(thread, number);
        nap(500);
    }
    return (long)result;
}

// Processes.

// Runs the statements in a child process and gives its id.
#define IN_CHILD(...)               \
    ({                              \
        pid_t child_ = SYS(fork()); \
        if (child_ == 0) {          \
            __VA_ARGS__;            \
            _exit(0);               \
        }                           \
        child_;                     \
    })

// A child's exit status, or minus the signal that killed it.
static inline int reap(pid_t child) {
    int status;
    EQ(waitpid(child, &status, 0), child);
    return WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status);
}

static inline void *map(size_t size, int flags) {
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, flags | MAP_ANONYMOUS, -1, 0);
    CHECK(memory != MAP_FAILED);
    return memory;
}

// Sets a soft limit and gives the one before.
static inline rlim_t limit(__rlimit_resource_t resource, rlim_t soft) {
    struct rlimit value;
    OK(getrlimit(resource, &value));
    rlim_t old = value.rlim_cur;
    value.rlim_cur = soft;
    OK(setrlimit(resource, &value));
    return old;
}

// Files and sockets.

static inline void put_byte(int fd, char byte) {
    EQ(write(fd, &byte, 1), 1);
}

static inline char get_byte(int fd) {
    char byte;
    EQ(read(fd, &byte, 1), 1);
    return byte;
}

// Reads to the end of the stream and gives its length.
static inline long drain(int fd) {
    char buffer[8192];
    long total = 0, got;
    while ((got = SYS(read(fd, buffer, sizeof buffer))) > 0)
        total += got;
    return total;
}

static inline void slurp(const char *path, char *text, size_t size) {
    int fd = SYS(open(path, O_RDONLY));
    text[SYS(read(fd, text, size - 1))] = 0;
    OK(close(fd));
}

// A number from /proc/self/status, such as "VmRSS:".
static inline long status_field(const char *name) {
    char text[8192];
    slurp("/proc/self/status", text, sizeof text);
    const char *at = strstr(text, name);
    CHECK(at);
    return atol(at + strlen(name));
}

// A name for one temporary file, which the caller makes and removes.
static inline const char *temporary_path(void) {
    static char path[PATH_MAX];
    if (!path[0])
        snprintf(path, sizeof path, "%s/check-%d", getenv("TMPDIR") ?: "/tmp", getpid());
    return path;
}

// A socket on a free loopback port, whose address it stores.
static inline int bind_loopback(int type, struct sockaddr_in *address) {
    socklen_t length = sizeof *address;
    memset(address, 0, length);
    address->sin_family = AF_INET;
    address->sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    int fd = SYS(socket(AF_INET, type, 0));
    OK(bind(fd, (struct sockaddr *)address, length));
    OK(getsockname(fd, (struct sockaddr *)address, &length));
    return fd;
}

static inline void tcp_pair(int ends[2]) {
    struct sockaddr_in address;
    int listener = bind_loopback(SOCK_STREAM, &address);
    OK(listen(listener, 1));
    ends[1] = SYS(socket(AF_INET, SOCK_STREAM, 0));
    OK(connect(ends[1], (struct sockaddr *)&address, sizeof address));
    ends[0] = SYS(accept(listener, NULL, NULL));
    OK(close(listener));
}

static inline void unix_pair(int ends[2]) {
    OK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
}

static inline void pipe_pair(int ends[2]) {
    OK(pipe(ends));
}
