// A library whose site has been used often can be closed, and opened again at the same place.
#include "../check.h"
#include <dlfcn.h>

THREAD(cycle) {
    REPEAT(round, 5) {
        void *library = dlopen(COMPANION, RTLD_NOW);
        CHECK(library);
        long (*own_id)(void) = dlsym(library, "own_id");
        CHECK(own_id);
        REPEAT(i, 200)
            EQ(own_id(), gettid());
        OK(dlclose(library));
    }
    return 0;
}

int main(void) {
    join(spawn(cycle, 0));
    return passed();
}
