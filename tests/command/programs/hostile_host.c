/*
 * Threads in the states that are worst for a policy's callbacks: inside malloc and stdio, with unusual
 * floating-point modes, and with vectors live across a system call. A forked child does it all again.
 */
#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <fenv.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static void *allocate_and_print(void *sink) {
    pthread_setname_np(pthread_self(), "allocator");
    for (int i = 0; i < 30000; i++) {
        char *block = malloc(2000 + i % 5000);
        errno = 0;
        fprintf(sink, "%p %d\n", (void *)block, i);
        free(block);
    }
    return NULL;
}

static void *keep_modes(void *unused) {
    fesetround(FE_UPWARD);
    feclearexcept(FE_ALL_EXCEPT);
    feenableexcept(FE_INEXACT | FE_DIVBYZERO);
    for (int i = 0; i < 100; i++) {
        errno = i;
        sched_yield();
        assert(errno == i && fegetround() == FE_UPWARD && !fetestexcept(FE_ALL_EXCEPT));
    }
    return unused;
}

static void *keep_vectors(void *unused) {
    unsigned char before[32], after[32];
    for (int i = 0; i < 100 && __builtin_cpu_supports("avx"); i++) {
        memset(before, i + 1, sizeof before);
        __asm__ volatile("vmovdqu %1, %%ymm3; mov %2, %%eax; syscall; vmovdqu %%ymm3, %0"
                         : "=m"(after)
                         : "m"(before), "i"(SYS_sched_yield)
                         : "rax", "rcx", "r11", "xmm3");
        assert(memcmp(before, after, sizeof before) == 0);
    }
    return unused;
}

static void run_threads(void) {
    void *(*bodies[])(void *) = {allocate_and_print, allocate_and_print, keep_modes, keep_vectors};
    pthread_t threads[4];
    FILE *sink = fopen("/dev/null", "w");
    for (int i = 0; i < 4; i++)
        pthread_create(&threads[i], NULL, bodies[i], sink);
    for (int i = 0; i < 4; i++)
        pthread_join(threads[i], NULL);
}

int main(void) {
    run_threads();
    pid_t child = fork();
    if (child == 0) {
        run_threads();
        return 0;
    }
    int status;
    return waitpid(child, &status, 0) != child || status != 0;
}
