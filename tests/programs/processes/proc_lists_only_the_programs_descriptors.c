// /proc/self/fd lists what the program opened and nothing else, however few entries each call has room for.
#include "../check.h"
#include <dirent.h>

static int ends[2];

THREAD(reader) {
    return get_byte(ends[0]);
}

static void check_list(size_t room) {
    _Alignas(struct dirent64) char buffer[4096];
    int directory = SYS(open("/proc/self/fd", O_RDONLY | O_DIRECTORY)), listed = 0;
    for (long size; (size = SYS(getdents64(directory, buffer, room))) > 0;)
        for (long at = 0; at < size;) {
            struct dirent64 *entry = (struct dirent64 *)(buffer + at);
            if (entry->d_name[0] != '.')
                EQ(atoi(entry->d_name), listed++);
            at += entry->d_reclen;
        }
    EQ(listed, directory + 1);
    OK(close(directory));
}

int main(void) {
    closefrom(3);
    OK(pipe(ends));
    pthread_t thread = spawn(reader, 0);
    settle();
    check_list(4096);
    check_list(32);
    put_byte(ends[1], 'x');
    EQ(join(thread), 'x');
    return passed();
}
