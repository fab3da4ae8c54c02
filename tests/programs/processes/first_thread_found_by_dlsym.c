// A library that looks up pthread_create for itself may make the process's first thread.
#include "../check.h"
#include <dlfcn.h>

static int done;

THREAD(linger) {
    await(&done, 1);
    return arg;
}

int main(void) {
    void *library = dlopen(COMPANION, RTLD_NOW | RTLD_GLOBAL);
    CHECK(library);
    int (*create)(pthread_t *, routine *, void *) = dlsym(library, "create_behind_the_scenes");
    int (*is_relative)(void) = dlsym(library, "next_is_relative_to_the_caller");
    pthread_t first;
    OK(create(&first, linger, (void *)1));
    pthread_t second = spawn(linger, 2);
    bump(&done);
    EQ(join(first) + join(second), 3);
    CHECK(is_relative());
    return passed();
}
