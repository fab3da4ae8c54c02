// Makes a thread, and prints how many kernel threads there are while it lives.
#include "../check.h"

static int go;

THREAD(linger) {
    await(&go, 1);
    return 0;
}

int main(void) {
    pthread_t thread = spawn(linger, 0);
    printf("kernel threads: %ld\n", status_field("Threads:"));
    bump(&go);
    return join(thread);
}
