// Uses locks and sleeps without making a thread, and prints what the kernel holds for the process.
#include "../check.h"
#include <dirent.h>

static void print_file(const char *path, const char *prefix) {
    char line[256];
    FILE *file = fopen(path, "r");
    while (file && fgets(line, sizeof line, file))
        if (strncmp(line, prefix, strlen(prefix)) == 0)
            fputs(line, stdout);
    if (file)
        fclose(file);
}

int main(void) {
    pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
    struct timespec soon = after(CLOCK_REALTIME, 1);
    OK(pthread_mutex_lock(&lock));
    EQ(pthread_cond_timedwait(&cond, &lock, &soon), ETIMEDOUT);
    OK(pthread_cond_signal(&cond));
    OK(pthread_mutex_unlock(&lock));
    OK(sched_yield());
    settle();
    // Dispatch needs a SIGSYS handler, which would show among the caught signals.
    print_file("/proc/self/status", "SigCgt");
    print_file("/proc/self/status", "SigBlk");
    print_file("/proc/self/status", "Threads");
    print_file("/proc/self/timers", "");
    DIR *descriptors = opendir("/proc/self/fd");
    CHECK(descriptors);
    for (struct dirent *entry; (entry = readdir(descriptors));)
        puts(entry->d_name);
    return passed();
}
