// Makes a thread as jemalloc makes its background one, past whatever is preloaded.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>

int create_behind_the_scenes(pthread_t *thread, void *(*start)(void *), void *argument) {
    __typeof__(pthread_create) *create = dlsym(RTLD_NEXT, "pthread_create");
    return create ? create(thread, NULL, start, argument) : -1;
}

// What comes after this library is the C library.
int next_is_relative_to_the_caller(void) {
    return dlsym(RTLD_NEXT, "next_is_relative_to_the_caller") == NULL && dlerror() != NULL;
}
