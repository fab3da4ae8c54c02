/* Threads that read files: the sum of the integers in ten text files, each added under one mutex. */
#include "harness.h"
#include "records.h"

#include <errno.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static char *paths[RECORD_FILES];
static uint32_t total;
static pthread_mutex_t total_lock = PTHREAD_MUTEX_INITIALIZER;

static void locate_records(void) {
    char *executable = realpath("/proc/self/exe", NULL);
    if (!executable)
        die("cannot find this executable: %s", strerror(errno));
    const char *directory = dirname(executable);
    for (int i = 0; i < RECORD_FILES; i++)
        if (asprintf(&paths[i], "%s/records/%d", directory, i) < 0)
            die("out of memory");
    free(executable);
}

static FILE *open_record(size_t i) {
    FILE *file = fopen(paths[i], "r");
    if (!file)
        die("cannot open %s: %s (`make -C benchmarks` generates it)", paths[i], strerror(errno));
    return file;
}

/* fscanf also stops at an error or at a word, and either leaves the file short of its end. */
static void close_record(size_t i, FILE *file) {
    if (!feof(file))
        die("cannot read %s: %s", paths[i], ferror(file) ? strerror(errno) : "not a list of integers");
    fclose(file);
}

static void sum_records(size_t first, size_t stride) {
    for (size_t i = first; i < RECORD_FILES; i += stride) {
        FILE *file = open_record(i);
        uint32_t value;
        while (fscanf(file, "%" SCNu32, &value) == 1) {
            pthread_mutex_lock(&total_lock);
            total += value;
            pthread_mutex_unlock(&total_lock);
        }
        close_record(i, file);
    }
}

static uint32_t sum_serially(void) {
    uint32_t sum = 0;
    for (size_t i = 0; i < RECORD_FILES; i++) {
        FILE *file = open_record(i);
        uint32_t value;
        while (fscanf(file, "%" SCNu32, &value) == 1)
            sum += value;
        close_record(i, file);
    }
    return sum;
}

int main(int argc, char **argv) {
    size_t threads = thread_count_argument(argc, argv);
    locate_records();
    int64_t elapsed = deal_to_threads(threads, sum_records);
    return report(elapsed, total, sum_serially());
}
