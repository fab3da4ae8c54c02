// Thousands of joined and detached threads leave no memory behind.
#include "../check.h"

static sem_t finished;

THREAD(touch) {
    volatile char pages[16384];
    REPEAT(i, 4)
        pages[i * 4096] = 1;
    OK(sem_post(&finished));
    return pages[0];
}

static void churn(int rounds) {
    pthread_attr_t detached;
    OK(pthread_attr_init(&detached));
    OK(pthread_attr_setdetachstate(&detached, PTHREAD_CREATE_DETACHED));
    REPEAT(i, rounds) {
        pthread_t thread;
        OK(pthread_create(&thread, &detached, touch, NULL));
        OK(pthread_detach(spawn(touch, 0)));
        join(spawn(touch, 0));
        REPEAT(n, 3)
            OK(sem_wait(&finished));
    }
}

int main(void) {
    OK(sem_init(&finished, 0, 0));
    churn(50);
    long before = status_field("VmRSS:");
    churn(700);
    // Detached threads may still be on their way out. A leak makes this wait for ever.
    while (status_field("VmRSS:") > before + 4096)
        settle();
    return passed();
}
