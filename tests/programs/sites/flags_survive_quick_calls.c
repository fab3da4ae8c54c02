// Every combination of the arithmetic and direction flags survives an inline system call that does not block.
#include "../check.h"

enum { CARRY = 1, PARITY = 4, ADJUST = 0x10, ZERO = 0x40, SIGN = 0x80, DIRECTION = 0x400, OVERFLOW = 0x800 };
enum { FLAGS = CARRY | PARITY | ADJUST | ZERO | SIGN | DIRECTION | OVERFLOW };

// Each use is a site of its own. It steps over the red zone to push.
#define CHECK_SITE(number, flags, wanted)                            \
    do {                                                             \
        long result, left = flags;                                   \
        __asm__ volatile("lea -128(%%rsp), %%rsp\npush %1\npopf\n"   \
                         "mov %2, %%eax\nsyscall\n"                  \
                         "pushf\npop %1\ncld\nlea 128(%%rsp), %%rsp" \
                         : "=&a"(result), "+r"(left)                 \
                         : "i"(number)                               \
                         : "rcx", "r11", "cc", "memory");            \
        EQ(left & FLAGS, flags);                                     \
        EQ(result, wanted);                                          \
    } while (0)

THREAD(call) {
    REPEAT(round, 3)
        REPEAT(flags, FLAGS + 1) {
            if (flags & ~FLAGS)
                continue;
            CHECK_SITE(SYS_getppid, flags, getppid());
            CHECK_SITE(SYS_gettid, flags, gettid());
            if (round == 2)
                CHECK_SITE(SYS_sched_yield, flags, 0);
        }
    return 0;
}

int main(void) {
    run_all(call, 2);
    return passed();
}
