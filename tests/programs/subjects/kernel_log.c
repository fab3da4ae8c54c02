// A write to the kernel's log returns, although poll never calls the file writable. For a guest only.
#include "../check.h"

int main(void) {
    static const char line[] = "<7>a line from a threaded program\n";
    pthread_t rival = start_rival();
    int log = SYS(open("/dev/kmsg", O_RDWR));
    SYS(lseek(log, 0, SEEK_END));
    EQ(write(log, line, strlen(line)), strlen(line));
    char record[1024] = "";
    while (!strstr(record, line + 3))
        record[SYS(read(log, record, sizeof record - 1))] = 0;
    stop_rival(rival);
    return passed();
}
