/* Reads an amount, and deposits it from threads that let go of the lock between reading and writing. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int amount, balance;

static void *deposit(void *unused) {
    pthread_mutex_lock(&lock);
    int seen = balance;
    pthread_mutex_unlock(&lock);
    printf("saw %d\n", seen);
    pthread_mutex_lock(&lock);
    balance = seen + amount;
    pthread_mutex_unlock(&lock);
    return unused;
}

int main(int argc, char **argv) {
    pthread_t threads[3];
    if (scanf("%d", &amount) != 1)
        return 2;
    printf("%s, stack at %p\n", argv[argc - 1], (void *)threads);
    for (int i = 0; i < 3; i++)
        pthread_create(&threads[i], NULL, deposit, NULL);
    for (int i = 0; i < 3; i++)
        pthread_join(threads[i], NULL);
    printf("balance %d\n", balance);
    fflush(stdout);
    if (balance != 3 * amount)
        abort();
    return 0;
}
