// A read that glibc makes inside stdio parks only its caller, and so does a wait for the stream's lock.
#include "../check.h"

static FILE *stream;

THREAD(read_line) {
    char line[16];
    CHECK(fgets(line, sizeof line, stream));
    return atol(line);
}

int main(void) {
    int ends[2];
    OK(pipe(ends));
    CHECK(stream = fdopen(ends[0], "r"));
    pthread_t first = spawn(read_line, 0), second = spawn(read_line, 0);
    for (const char *at = "12\n30\n"; *at; at++) {
        nap(1000);
        put_byte(ends[1], *at);
    }
    EQ(join(first) + join(second), 42);
    return passed();
}
