// A thread that a library's constructor starts, before the preloaded library's own has run, works.
#include "../check.h"

int finish_early_thread(void);

int main(void) {
    EQ(finish_early_thread(), 17);
    return passed();
}
