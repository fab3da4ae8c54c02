// Threads can be joined in any order, finished or not, and by any thread.
#include "../check.h"

THREAD(square) {
    nap(arg % 3 * 1000);
    return arg * arg;
}

THREAD(join_for_main) {
    return join(arg);
}

int main(void) {
    const int strides[] = {1, 12, 5};
    REPEAT(s, 3) {
        pthread_t threads[13];
        REPEAT(i, 13)
            threads[i] = spawn(square, i);
        REPEAT(i, 13) {
            long which = i * strides[s] % 13;
            EQ(join(i % 4 ? threads[which] : spawn(join_for_main, threads[which])), which * which);
        }
    }
    return passed();
}
