/* Times opening, reading and closing small cached files, which it first writes into a directory. */
#include "sample.h"

#include <fcntl.h>
#include <unistd.h>

enum { FILES = 100, FILE_BYTES = 2000 };

static char names[FILES][8], buffer[4096];

static void write_files(void) {
    for (int i = 0; i < FILES; i++) {
        snprintf(names[i], sizeof names[i], "%d", i);
        int file = must(open(names[i], O_WRONLY | O_CREAT | O_EXCL, 0600), names[i]);
        must(write(file, buffer, FILE_BYTES), "write");
        close(file);
    }
}

static void read_to_end(const char *name) {
    int file = must(open(name, O_RDONLY), name);
    long total = 0;
    for (long count; (count = must(read(file, buffer, sizeof buffer), "read")) > 0;)
        total += count;
    close(file);
    if (total != FILE_BYTES)
        die("read %ld bytes of %d", total, FILE_BYTES);
}

static void *read_files(void *milliseconds) {
    struct sample sample = begin_sample(milliseconds);
    long files = 0;
    do {
        for (int i = 0; i < FILES; i++)
            read_to_end(names[i]);
        files += FILES;
    } while (!is_over(sample));
    print_sample(sample, files);
    return NULL;
}

int main(int argc, char **argv) {
    if (argc != 3)
        die("usage: %s MILLISECONDS EMPTY_DIRECTORY", argv[0]);
    must(chdir(argv[2]), argv[2]);
    write_files();
    join_thread(start_thread(read_files, argv[1]));
    return 0;
}
