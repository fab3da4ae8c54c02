/*
 * Writers set two fields with plain stores, and the one reader can look in between. All writers
 * store the same values, so the window closes for good once any of them is through. The more
 * THREADS there are, the rarer the bug.
 */
#include <assert.h>
#include <pthread.h>

static int width, height;

#ifdef FIXED
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
#define LOCK() pthread_mutex_lock(&lock)
#define UNLOCK() pthread_mutex_unlock(&lock)
#else
#define LOCK()
#define UNLOCK()
#endif

static void *resize(void *arg) {
    LOCK();
    width = 640;
    height = 480;
    UNLOCK();
    return arg;
}

static void *draw(void *arg) {
    LOCK();
    assert(width == 0 || height != 0);
    UNLOCK();
    return arg;
}

int main(void) {
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        pthread_create(&threads[i], NULL, i < THREADS - 1 ? resize : draw, NULL);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
}
