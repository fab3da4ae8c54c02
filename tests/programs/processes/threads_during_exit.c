// Exit handlers and destructors can join threads and make new ones.
#include "../check.h"

static pthread_t worker;
static int go;

THREAD(linger) {
    await(&go, 1);
    return 4;
}

static void at_end(void) {
    bump(&go);
    EQ(join(worker), 4);
}

__attribute__((destructor)) static void last(void) {
    EQ(run_all(linger, 2), 8);
    passed();
}

int main(void) {
    OK(atexit(at_end));
    worker = spawn(linger, 0);
    return 0;
}
