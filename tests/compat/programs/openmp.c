/* OpenMP's loops, barriers, tasks and locks, which libgomp builds on spinning and raw futexes. */
#include <omp.h>
#include <stdio.h>

enum { THREADS = 4, PHASES = 10 };

static int own_number;
#pragma omp threadprivate(own_number)

static int collatz_steps(long n) {
    int steps = 0;
    for (; n != 1; steps++)
        n = n % 2 ? 3 * n + 1 : n / 2;
    return steps;
}

static long fibonacci(int n) {
    if (n < 2)
        return n;
    long a, b;
#pragma omp task shared(a) if (n > 12)
    a = fibonacci(n - 1);
    b = fibonacci(n - 2);
#pragma omp taskwait
    return a + b;
}

int main(void) {
    omp_set_dynamic(0);
    omp_set_num_threads(THREADS);

    long steps = 0;
#pragma omp parallel for schedule(dynamic, 500) reduction(+ : steps)
    for (long n = 1; n < 300000; n++)
        steps += collatz_steps(n);
    printf("reduction: %ld\n", steps);

    long slots[THREADS], total = 0;
#pragma omp parallel
    {
        own_number = omp_get_thread_num();
        for (int phase = 0; phase < PHASES; phase++) {
            slots[own_number] = phase * own_number;
#pragma omp barrier
#pragma omp critical
            total += slots[(own_number + 1) % THREADS] * own_number;
#pragma omp barrier
        }
#pragma omp single
        printf("tasks: %ld on %d threads\n", fibonacci(24), omp_get_num_threads());
    }
    printf("barriers: %ld\n", total);

#pragma omp parallel for ordered schedule(static, 1)
    for (int i = 0; i < 12; i++) {
#pragma omp ordered
        printf("ordered: %d\n", i);
    }
    return 0;
}
