/* What the benchmarks share: arguments, the clock, starting threads and the closing report. */
#ifndef HARNESS_H
#define HARNESS_H

#include <pthread.h>
#include <stddef.h>
#include <stdint.h>

enum { NS_PER_MS = 1000000, NS_PER_S = 1000000000 };

/* A benchmark exits 1 on a wrong result, and with this status when it cannot run at all. */
enum { EXIT_CANNOT_RUN = 2 };

/* One thread's part of the work: items `first`, `first + stride`, and so on. */
typedef void deal_fn(size_t first, size_t stride);

__attribute__((noreturn, format(printf, 1, 2))) void die(const char *format, ...);

/* Dies unless `error`, the return value of a pthread function, is zero. */
void check(int error, const char *what);

/* Returns the result of a system call, or dies with its error. */
long must(long result, const char *call);

/* Zeroed memory; never null. */
void *allocate(size_t count, size_t size);

/* A whole number from `min` to `max`; `what` names it in the error. */
long parse_number(const char *text, const char *what, long min, long max);

/* The sole argument of a benchmark run as `NAME THREADS`. */
size_t thread_count_argument(int argc, char **argv);

int64_t now_ns(void);

pthread_t start_thread(void *(*body)(void *), void *argument);
void join_thread(pthread_t thread);

/* Runs `work` on `threads` threads, and returns the time from the first creation to the last join. */
int64_t deal_to_threads(size_t threads, deal_fn *work);

/* Prints the running time and both results, and returns the exit status. */
int report(int64_t elapsed_ns, uint32_t result, uint32_t serial_result);

#endif
