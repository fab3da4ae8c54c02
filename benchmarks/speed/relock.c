/* Finds the longest wait for a mutex that another thread releases only to take it again at once. */
#include "sample.h"

#include <unistd.h>

enum { WORK_WHILE_LOCKED = 20000, PAUSE_US = 1000 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static bool finished;

static void *hog(void *argument) {
    static volatile long progress;
    pthread_mutex_lock(&mutex);
    while (!finished) {
        for (int i = 0; i < WORK_WHILE_LOCKED; i++)
            progress++;
        pthread_mutex_unlock(&mutex);
        pthread_mutex_lock(&mutex);
    }
    pthread_mutex_unlock(&mutex);
    return argument;
}

int main(int argc, char **argv) {
    if (argc != 2)
        die("usage: %s MILLISECONDS", argv[0]);
    struct sample sample = begin_sample(argv[1]);
    pthread_t thread = start_thread(hog, NULL);
    int64_t longest = 0;
    while (!finished) {
        /* Lets the other thread get back into its stride. */
        usleep(PAUSE_US);
        int64_t asked = now_ns();
        pthread_mutex_lock(&mutex);
        int64_t waited = now_ns() - asked;
        finished = is_over(sample);
        pthread_mutex_unlock(&mutex);
        if (waited > longest)
            longest = waited;
    }
    join_thread(thread);
    printf("longest wait: %.6f ms\n", (double)longest / NS_PER_MS);
    return 0;
}
