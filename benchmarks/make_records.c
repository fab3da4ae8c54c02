/* Writes the data of external_cal into a directory, from a fixed seed. */
#include "harness.h"
#include "records.h"
#include "xorshift.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { VALUES_PER_FILE = 250000, VALUE_LIMIT = 1000000, SEED = 20011 };

int main(int argc, char **argv) {
    if (argc != 2)
        die("usage: %s DIRECTORY", argv[0]);
    if (chdir(argv[1]) != 0)
        die("cannot enter %s: %s", argv[1], strerror(errno));

    uint64_t state = SEED;
    for (int i = 0; i < RECORD_FILES; i++) {
        char name[16];
        snprintf(name, sizeof name, "%d", i);
        FILE *file = fopen(name, "w");
        if (!file)
            die("cannot create %s/%s: %s", argv[1], name, strerror(errno));
        for (int n = 0; n < VALUES_PER_FILE; n++) {
            state = xorshift(state);
            fprintf(file, "%" PRIu64 "\n", state % VALUE_LIMIT);
        }
        if (ferror(file) || fclose(file) != 0)
            die("cannot write %s/%s: %s", argv[1], name, strerror(errno));
    }
    return 0;
}
