// Preemption never cuts a getdents64 short.
#include "../check.h"
#include <dirent.h>

// Every name is short enough for an entry of 24 bytes.
enum { FILES = 500, ENTRY = 24 };
static char buffer[1 << 16];

static const char *name(int number) {
    static char text[16];
    snprintf(text, sizeof text, "%d", number);
    return text;
}

int main(void) {
    OK(mkdir(temporary_path(), 0700));
    int directory = SYS(open(temporary_path(), O_RDONLY | O_DIRECTORY));
    REPEAT(i, FILES)
        OK(mknodat(directory, name(i), S_IFREG | 0600, 0));
    pthread_t other = start_rival();
    REPEAT(round, 100) {
        OK(lseek(directory, 0, SEEK_SET));
        EQ(getdents64(directory, buffer, sizeof buffer), (FILES + 2) * ENTRY);
    }
    stop_rival(other);
    REPEAT(i, FILES)
        OK(unlinkat(directory, name(i), 0));
    OK(rmdir(temporary_path()));
    return passed();
}
