// gmtime returns a buffer that all threads share, so one thread can read another's date.
#include <assert.h>
#include <pthread.h>
#include <time.h>

static void *check_day(void *arg) {
    int day = *(int *)arg;
    time_t noon = (day * 24 + 12) * 3600;
#ifdef FIXED
    struct tm own, *date = gmtime_r(&noon, &own);
#else
    struct tm *date = gmtime(&noon);
#endif
    assert(date->tm_yday == day);
    return NULL;
}

int main(void) {
    int days[] = {3, 200};
    pthread_t threads[2];
    for (int i = 0; i < 2; i++)
        pthread_create(&threads[i], NULL, check_day, &days[i]);
    for (int i = 0; i < 2; i++)
        pthread_join(threads[i], NULL);
}
