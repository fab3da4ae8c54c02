// Two threads hand a turn back and forth by spinning, or else work in a tight loop, in the way that is named.
#include "../check.h"
#include <immintrin.h>

enum { ROUNDS = 500, FAR = 1000000 };
static volatile int turn, stop, idle_flags[4];
static volatile long sink, bound = LONG_MAX;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static void with_pause(int mine) {
    while (turn != mine)
        _mm_pause();
}

static void bare(int mine) {
    while (turn != mine)
        continue;
}

static void bounded(int mine) {
    while (turn != mine)
        for (int i = 0; i < 1000 * FAR && turn != mine; i++)
            continue;
}

static void with_clock(int mine) {
    for (long end = now() + NEVER * MS; turn != mine && now() < end;)
        continue;
}

static void counting(int mine) {
    long laps = 0;
    while (turn != mine)
        laps++;
    sink = laps;
}

static void over_an_array(int mine) {
    for (int pending = 1; pending;) {
        pending = turn != mine;
        for (volatile int i = 0; i < COUNT(idle_flags); i++)
            pending += idle_flags[i];
    }
}

static void under_a_lock(int mine) {
    for (int seen = -1; seen != mine; pthread_mutex_unlock(&mutex)) {
        pthread_mutex_lock(&mutex);
        seen = turn;
    }
}

NOINLINE __attribute__((optimize("O0"))) static int peek(volatile int *word) {
    return *word;
}

__attribute__((optimize("O0"))) static void unoptimised(int mine) {
    while (peek(&turn) != mine)
        continue;
}

static void (*generated_loop)(volatile int *word, int wanted);

static void generated(int mine) {
    generated_loop(&turn, mine);
}

static void computes(UNUSED int mine) {
    unsigned long state = 1;
    while (!stop)
        state = state * 6364136223846793005 + 1;
    sink = state;
}

static void counts(UNUSED int mine) {
    while (!stop)
        sink++;
}

static void searches(UNUSED int mine) {
    for (unsigned long guess = 2; !stop && (guess * guess >> 7) != (unsigned long)bound;)
        guess++;
}

static void delays(UNUSED int mine) {
    for (volatile long i = 0; i < bound; i++)
        continue;
}

static void burns_time(UNUSED int mine) {
    burn(150);
}

static void scans(UNUSED int mine) {
    static volatile char text[4096];
    for (unsigned short i = 0; !stop && !text[i % sizeof text];)
        i++;
}

static const struct way {
    const char *name;
    void (*run)(int mine);
    int rounds;
} ways[] =
    {
        {"pause", with_pause, ROUNDS},
        {"bare", bare, ROUNDS},
        {"bounded", bounded, ROUNDS},
        {"clock", with_clock, ROUNDS},
        {"counting", counting, ROUNDS},
        {"array", over_an_array, ROUNDS},
        {"lock", under_a_lock, ROUNDS},
        {"unoptimised", unoptimised, ROUNDS},
        {"generated", generated, ROUNDS},
        {"computes", computes, 1},
        {"counts", counts, 1},
        {"searches", searches, 1},
        {"delays", delays, 1},
        {"burns", burns_time, 1},
        {"scans", scans, 1},
},
  *way;

THREAD(take_turns) {
    REPEAT(i, way->rounds) {
        way->run(arg);
        turn = !arg;
    }
    return 0;
}

int main(int argc, char **argv) {
    CHECK(argc == 2);
    for (way = ways; strcmp(way->name, argv[1]) != 0;)
        CHECK(++way < ways + COUNT(ways));
    // cmp [rdi], esi; jne back; ret
    void *page = memcpy(map(4096, MAP_PRIVATE), "\x39\x37\x75\xfc\xc3", 5);
    OK(mprotect(page, 4096, PROT_READ | PROT_EXEC));
    generated_loop = page;

    pthread_t first = spawn(take_turns, 0), second = spawn(take_turns, 1);
    if (way->rounds == 1) {
        nap(100000);
        stop = 1;
        bound = 0;
    }
    join(first);
    join(second);
    return passed();
}
