// Computes, wakes a thread that has hardly run, and prints whether that thread ran before the call returned.
#include "../check.h"

static sem_t event;
static int ran, by_socket, ends[2];

THREAD(rested) {
    by_socket ? (void)get_byte(ends[0]) : (void)OK(sem_wait(&event));
    return bump(&ran);
}

int main(int argc, char **argv) {
    by_socket = argc > 1 && strcmp(argv[1], "socket") == 0;
    unix_pair(ends);
    OK(sem_init(&event, 0, 0));
    pthread_t thread = spawn(rested, 0);
    settle();
    burn(300);
    by_socket ? (void)put_byte(ends[1], 1) : (void)OK(sem_post(&event));
    puts(load(&ran) ? "at once" : "later");
    join(thread);
    return 0;
}
