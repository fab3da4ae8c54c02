// Old and new sites go on working once the program has forbidden itself to make memory executable.
#include "../check.h"

// PR_SET_MDWE and PR_MDWE_REFUSE_EXEC_GAIN, which older headers lack.
enum { SET_MDWE = 65, REFUSE_EXEC_GAIN = 1 };

#define SITE(name)                                                                              \
    static NOINLINE long name(void) {                                                           \
        long id;                                                                                \
        __asm__ volatile("mov %1, %%eax\nsyscall" : "=a"(id) : "i"(SYS_gettid) : "rcx", "r11"); \
        return id;                                                                              \
    }

SITE(early_site)
SITE(late_site)

THREAD(call_often) {
    int ends[2];
    OK(pipe(ends));
    REPEAT(i, 200) {
        EQ(early_site(), gettid());
        nap(1);
        if (arg) {
            EQ(late_site(), gettid());
            put_byte(ends[1], 'x');
            EQ(get_byte(ends[0]), 'x');
        }
    }
    return 0;
}

int main(void) {
    join(spawn(call_often, 0));
    if (syscall(SYS_prctl, SET_MDWE, (long)REFUSE_EXEC_GAIN, 0L, 0L, 0L) != 0)
        EQ(errno, EINVAL);
    run_all(call_often, 3);
    return passed();
}
