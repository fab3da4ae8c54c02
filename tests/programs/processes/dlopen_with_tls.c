// A library opened while threads exist gives each of them its own thread-local variables.
#include "../check.h"
#include <dlfcn.h>

static int *(*counter)(int);
static int opened;

THREAD(use) {
    await(&opened, 1);
    void *again = dlopen(COMPANION, RTLD_NOW);
    CHECK(again);
    REPEAT(model, 2) {
        EQ(*counter(model), 100);
        REPEAT(i, 5) {
            *counter(model) += arg;
            nap(100);
        }
        EQ(*counter(model), 100 + 5 * arg);
    }
    return dlclose(again);
}

int main(void) {
    REPEAT(round, 2) {
        pthread_t threads[3];
        opened = 0;
        REPEAT(i, 3)
            threads[i] = spawn(use, i);
        void *library = dlopen(COMPANION, RTLD_LAZY);
        CHECK(library);
        CHECK(counter = dlsym(library, "counter"));
        bump(&opened);
        REPEAT(i, 3)
            OK(join(threads[i]));
        OK(run_all(use, 2));
        EQ(*counter(0), 100);
        OK(dlclose(library));
    }
    return passed();
}
