// A futex in shared memory wakes across processes and across two mappings, and parks only its waiter.
#include "../check.h"

THREAD(wait_once) {
    return futex((int *)arg, FUTEX_WAIT, 0, NULL, NULL, 0);
}

static void wake_one(int *word) {
    while (SYS(futex(word, FUTEX_WAKE, 1, NULL, NULL, 0)) == 0)
        nap(200);
}

int main(void) {
    int *word = map(4096, MAP_SHARED), *alias = mremap(word, 0, 4096, MREMAP_MAYMOVE);
    CHECK(alias != MAP_FAILED);
    pthread_t waiter = spawn(wait_once, (long)word);
    settle();
    OK(reap(IN_CHILD(wake_one(word))));
    OK(join(waiter));
    pid_t child = IN_CHILD(OK(join(spawn(wait_once, (long)word))));
    wake_one(word);
    OK(reap(child));
    waiter = spawn(wait_once, (long)word);
    wake_one(alias);
    OK(join(waiter));
    return passed();
}
