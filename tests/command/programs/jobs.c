/* One thread for each argument, which is its CPU time in ms. Prints the order in which they end. */
#define _GNU_SOURCE
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { MAX_JOBS = 64, LONG_MS = 10 };

static double cpu_ms(void) {
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return time.tv_sec * 1e3 + time.tv_nsec / 1e6;
}

static void *work(void *length) {
    while (cpu_ms() < atof(length))
        for (volatile int i = 0; i < 10000; i++) {
        }
    printf("%s ", (char *)length);
    return NULL;
}

static void *named_work(void *length) {
    pthread_setname_np(pthread_self(), "long job");
    return work(length);
}

int main(int argc, char **argv) {
    pthread_t threads[MAX_JOBS];
    for (int i = 1; i < argc && i < MAX_JOBS; i++)
        pthread_create(&threads[i], NULL, atof(argv[i]) >= LONG_MS ? named_work : work, argv[i]);
    for (int i = 1; i < argc && i < MAX_JOBS; i++)
        pthread_join(threads[i], NULL);
    return 0;
}
