// Two threads take turns with nothing but bare spin loops.
#include "../check.h"

static int turn;

THREAD(play) {
    REPEAT(i, 5) {
        while (load(&turn) % 2 != arg)
            continue;
        bump(&turn);
    }
    return 0;
}

int main(void) {
    run_all(play, 2);
    EQ(turn, 10);
    return passed();
}
