// Threads write to memory that has taken the place of a closed library's code.
#include "../check.h"
#include <dlfcn.h>

enum { PAGE = 4096, ROUNDS = 200 };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int *counter;

THREAD(add) {
    REPEAT(i, ROUNDS) {
        OK(pthread_mutex_lock(&lock));
        ++*counter;
        OK(pthread_mutex_unlock(&lock));
    }
    return 0;
}

int main(void) {
    void *library = dlopen(COMPANION, RTLD_NOW);
    CHECK(library);
    void *page = (void *)((uintptr_t)dlsym(library, "answer") & -PAGE);
    CHECK(page);
    become_threaded();
    OK(dlclose(library));
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE;
    counter = mmap(page, PAGE, PROT_READ | PROT_WRITE, flags, -1, 0);
    CHECK(counter == page);
    run_all(add, 2);
    EQ(*counter, 2 * ROUNDS);
    return passed();
}
