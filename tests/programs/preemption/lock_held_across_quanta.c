// A mutex excludes while its holder computes for many time slices.
#include "../check.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int inside;

THREAD(hog) {
    OK(pthread_mutex_lock(&lock));
    EQ(bump(&inside), 1);
    burn(15);
    EQ(load(&inside), 1);
    store(&inside, 0);
    return pthread_mutex_unlock(&lock);
}

int main(void) {
    OK(run_all(hog, 4));
    return passed();
}
