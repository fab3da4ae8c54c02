/* A file that is written after a sleep is younger, by the kernel's clock, than one written before it. */
#include <pthread.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

static double stamp(void) {
    struct stat status;
    FILE *file = tmpfile();
    fstat(fileno(file), &status);
    fclose(file);
    return status.st_mtim.tv_sec + status.st_mtim.tv_nsec / 1e9;
}

static void *nap(void *unused) {
    usleep(300000);
    return unused;
}

int main(void) {
    pthread_t thread;
    double before = stamp();
    pthread_create(&thread, NULL, nap, NULL);
    pthread_join(thread, NULL);
    return stamp() - before < 0.25;
}
