/*
 * Finds leaks. Caches fill early and then wobble, so a resource has grown only if its lowest value in
 * the last quarter of the run is well above its highest in the first.
 */
#include "soak.h"

#include <dirent.h>
#include <limits.h>
#include <malloc.h>
#include <stdio.h>
#include <unistd.h>

void keep_heap_lean(void) {
    /* Each arena otherwise holds on to large freed blocks, which looks like slow growth. */
    mallopt(M_MMAP_THRESHOLD, 64 * 1024);
    mallopt(M_TRIM_THRESHOLD, 64 * 1024);
    mallopt(M_TOP_PAD, 0);
}

static long resident_kib(void) {
    malloc_trim(0);
    long pages;
    FILE *statm = fopen("/proc/self/statm", "r");
    CHECK(statm && fscanf(statm, "%*d %ld", &pages) == 1);
    fclose(statm);
    return pages * (sysconf(_SC_PAGESIZE) / 1024);
}

static long mappings(void) {
    long lines = 0;
    FILE *maps = fopen("/proc/self/maps", "r");
    CHECK(maps);
    for (int c; (c = getc(maps)) != EOF;)
        lines += c == '\n';
    fclose(maps);
    return lines;
}

static long descriptors(void) {
    long count = 0;
    DIR *directory = opendir("/proc/self/fd");
    CHECK(directory);
    for (struct dirent *entry; (entry = readdir(directory));)
        count += entry->d_name[0] != '.';
    closedir(directory);
    return count;
}

static struct resource {
    const char *name;
    long (*measure)(void);
    long slack, early_high, late_low;
} resources[] = {
    {"resident KiB", resident_kib, 4096, 0, LONG_MAX},
    {"mappings", mappings, 256, 0, LONG_MAX},
    {"descriptors", descriptors, 2, 0, LONG_MAX},
};

void sample_resources(double elapsed) {
    for (struct resource *each = resources; each < resources + COUNT_OF(resources); each++) {
        long value = each->measure();
        bool early = elapsed <= 0.25 || each->early_high == 0;
        if (early && value > each->early_high)
            each->early_high = value;
        if (elapsed >= 0.75 && value < each->late_low)
            each->late_low = value;
    }
}

bool report_growth(void) {
    bool level = true;
    for (struct resource *each = resources; each < resources + COUNT_OF(resources); each++) {
        bool grew = each->late_low > each->early_high + each->slack;
        printf("%s: %ld early, %ld late%s\n", each->name, each->early_high, each->late_low,
               grew ? ": GREW" : "");
        level &= !grew;
    }
    return level;
}
