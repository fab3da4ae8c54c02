// Preemption leaves alone the x87 stack, the direction flag and the 128 bytes below the stack pointer.
#include "../check.h"

THREAD(hold) {
    REPEAT(round, 10) {
        long low, high, from_x87, flags;
        __asm__ volatile("sub $128, %%rsp\n"
                         "mov %4, -8(%%rsp)\n"
                         "mov %4, -128(%%rsp)\n"
                         "fildq -8(%%rsp)\n"
                         "std\n"
                         "mov $2000000, %%ecx\n"
                         "1: dec %%ecx\n"
                         "jnz 1b\n"
                         "mov -8(%%rsp), %0\n"
                         "mov -128(%%rsp), %1\n"
                         "fistpq -8(%%rsp)\n"
                         "mov -8(%%rsp), %2\n"
                         "pushf\n"
                         "pop %3\n"
                         "cld\n"
                         "add $128, %%rsp\n"
                         : "=&r"(high), "=&r"(low), "=&r"(from_x87), "=&r"(flags)
                         : "r"(arg + 99)
                         : "rcx", "cc", "memory", "st");
        EQ(high, arg + 99);
        EQ(low, arg + 99);
        EQ(from_x87, arg + 99);
        CHECK(flags & 0x400);
    }
    return 0;
}

int main(void) {
    run_all(hold, 3);
    return passed();
}
