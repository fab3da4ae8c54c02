// When the address space is full, pthread_create returns EAGAIN, and the threads that exist go on.
#include "../check.h"

static sem_t go;

THREAD(wait_to_go) {
    OK(sem_wait(&go));
    nap(100);
    return 1;
}

int main(void) {
    static pthread_t threads[20000];
    const size_t sizes[] = {8 << 20, 65536};
    OK(sem_init(&go, 0, 0));
    become_threaded();
    REPEAT(s, 2) {
        pthread_attr_t attr;
        int made = 0, error;
        OK(pthread_attr_init(&attr));
        OK(pthread_attr_setstacksize(&attr, sizes[s]));
        rlim_t old = limit(RLIMIT_AS, (status_field("VmSize:") << 10) + (24 << 20));
        while ((error = pthread_create(&threads[made], &attr, wait_to_go, NULL)) == 0)
            AT_MOST(++made, COUNT(threads) - 1);
        EQ(error, EAGAIN);
        AT_LEAST(made, 1);
        REPEAT(i, made)
            OK(sem_post(&go));
        REPEAT(i, made)
            EQ(join(threads[i]), 1);
        limit(RLIMIT_AS, old);
        become_threaded();
    }
    return passed();
}
