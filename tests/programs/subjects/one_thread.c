// Makes a thread, and prints how many kernel threads there are while it lives.
#include "../check.h"

static int go;

THREAD(linger) {
    await(&go, 1);
    return 0;
}

int main(void) {
    pthread_t thread = spawn(linger, 0);
    // The directory lists the program's threads, but its link count is the kernel's.
    struct stat tasks;
    OK(stat("/proc/self/task", &tasks));
    printf("kernel threads: %d\n", (int)tasks.st_nlink - 2);
    bump(&go);
    return join(thread);
}
