// Computes, wakes a thread that has hardly run, and prints whether that thread ran before the call returned.
#include "../check.h"

static sem_t event;
static int ran;

THREAD(rested) {
    OK(sem_wait(&event));
    return bump(&ran);
}

int main(void) {
    OK(sem_init(&event, 0, 0));
    pthread_t thread = spawn(rested, 0);
    settle();
    burn(300);
    OK(sem_post(&event));
    puts(load(&ran) ? "at once" : "later");
    join(thread);
    return 0;
}
