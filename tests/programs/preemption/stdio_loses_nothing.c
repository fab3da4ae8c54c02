// Lines that many threads print to one stream all arrive, whole and in each thread's order.
#include "../check.h"

enum { THREADS = 6, LINES = 5000 };
static FILE *stream;

THREAD(print) {
    REPEAT(i, LINES)
        fprintf(stream, "%ld %ld %.2f\n", arg, i, i / 4.0);
    return 0;
}

int main(void) {
    CHECK(stream = tmpfile());
    run_all(print, THREADS);
    rewind(stream);
    int next[THREADS] = {0};
    unsigned who;
    int line;
    double quarter;
    while (fscanf(stream, "%u %d %lf", &who, &line, &quarter) == 3) {
        CHECK(who < THREADS);
        EQ(line, next[who]++);
        CHECK(quarter * 4 == line);
    }
    REPEAT(i, THREADS)
        EQ(next[i], LINES);
    return passed();
}
