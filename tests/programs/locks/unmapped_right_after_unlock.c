// The last user of a mutex and a condition variable may unmap them as soon as it has unlocked.
#include "../check.h"

struct object {
    pthread_mutex_t lock;
    pthread_cond_t cond;
    int users;
};

THREAD(release) {
    struct object *object = (struct object *)arg;
    OK(pthread_mutex_lock(&object->lock));
    int left = --object->users;
    if (left == 0)
        OK(pthread_cond_broadcast(&object->cond));
    return pthread_mutex_unlock(&object->lock);
}

int main(void) {
    REPEAT(i, 50) {
        struct object *object = map(4096, MAP_PRIVATE);
        *object = (struct object){PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, 2};
        pthread_t first = spawn(release, (long)object), second = spawn(release, (long)object);
        OK(pthread_mutex_lock(&object->lock));
        while (object->users)
            OK(pthread_cond_wait(&object->cond, &object->lock));
        OK(pthread_mutex_unlock(&object->lock));
        OK(pthread_cond_destroy(&object->cond));
        OK(pthread_mutex_destroy(&object->lock));
        OK(munmap(object, 4096));
        OK(join(first));
        OK(join(second));
    }
    return passed();
}
