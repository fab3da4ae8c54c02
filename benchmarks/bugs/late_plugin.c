/*
 * A library, loaded after the first thread has come and gone, hands out numbers with no lock. With
 * LIBRARY this file is that library, which lies beside the program.
 */
#ifdef LIBRARY

#ifdef FIXED
static _Atomic int issued;
#else
static int issued;
#endif

int take_number(void) {
    return issued++;
}

#else

#include <assert.h>
#include <dlfcn.h>
#include <pthread.h>

static int (*take_number)(void);

static void *warm_up(void *arg) {
    return arg;
}

static void *queue_up(void *number) {
    *(int *)number = take_number();
    return NULL;
}

int main(void) {
    pthread_t threads[2];
    pthread_create(&threads[0], NULL, warm_up, NULL);
    pthread_join(threads[0], NULL);

    void *library = dlopen("$ORIGIN/" PLUGIN, RTLD_NOW);
    assert(library);
    take_number = dlsym(library, "take_number");
    int numbers[2];
    for (int i = 0; i < 2; i++)
        pthread_create(&threads[i], NULL, queue_up, &numbers[i]);
    for (int i = 0; i < 2; i++)
        pthread_join(threads[i], NULL);
    assert(numbers[0] != numbers[1]);
}

#endif
