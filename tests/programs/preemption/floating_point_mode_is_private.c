// A thread inherits its creator's rounding mode, and then has its own, for both SSE and x87.
#include "../check.h"
#include <fenv.h>
#include <xmmintrin.h>

static const int modes[] = {FE_TONEAREST, FE_DOWNWARD, FE_UPWARD, FE_TOWARDZERO};

static void expect_mode(int mode) {
    EQ(fegetround(), mode);
    EQ(_mm_getcsr() >> 3 & 0xc00, mode);
}

THREAD(round_own_way) {
    expect_mode(FE_UPWARD);
    OK(fesetround(modes[arg]));
    feclearexcept(FE_ALL_EXCEPT);
    volatile double zero = 0, one = 1;
    if (arg % 2)
        one /= zero;
    REPEAT(i, 3) {
        sched_yield();
        expect_mode(modes[arg]);
        nap(100);
        expect_mode(modes[arg]);
        burn(3);
        expect_mode(modes[arg]);
        EQ(!!fetestexcept(FE_DIVBYZERO), arg % 2);
    }
    return 0;
}

int main(void) {
    OK(fesetround(FE_UPWARD));
    run_all(round_own_way, 4);
    expect_mode(FE_UPWARD);
    return passed();
}
