// Writes of at most PIPE_BUF bytes to a full pipe never interleave.
#include "../check.h"

enum { WRITERS = 4, RECORDS = 100, SIZE = PIPE_BUF - 96 };
static int ends[2];

THREAD(writer) {
    char record[SIZE];
    memset(record, arg, SIZE);
    REPEAT(i, RECORDS)
        EQ(write(ends[1], record, SIZE), SIZE);
    return 0;
}

int main(void) {
    pthread_t threads[WRITERS];
    int counts[WRITERS] = {0};
    OK(pipe(ends));
    REPEAT(i, WRITERS)
        threads[i] = spawn(writer, i);
    REPEAT(i, WRITERS * RECORDS) {
        unsigned char record[SIZE];
        for (int have = 0; have < SIZE;)
            have += SYS(read(ends[0], record + have, SIZE - have < 999 ? SIZE - have : 999));
        OK(memcmp(record, record + 1, SIZE - 1));
        counts[record[0]]++;
    }
    REPEAT(i, WRITERS) {
        join(threads[i]);
        EQ(counts[i], RECORDS);
    }
    return passed();
}
