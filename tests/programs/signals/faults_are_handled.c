// Faults reach the faulting thread's handler with their address, and a repaired access is tried again.
#include "../check.h"

static __thread sigjmp_buf back;
static __thread char *volatile page;

HANDLER(on_fault) {
    if (number == SIGSEGV) {
        EQ(info->si_addr, page + 5);
        EQ(info->si_code, SEGV_ACCERR);
        OK(mprotect(page, 4096, PROT_READ | PROT_WRITE));
    } else
        siglongjmp(back, number);
}

#define RAISES(number, statement)         \
    do {                                  \
        switch (sigsetjmp(back, 1)) {     \
        case number:                      \
            break;                        \
        case 0:                           \
            statement;                    \
            __attribute__((fallthrough)); \
        default:                          \
            CHECK(!"raised " #number);    \
        }                                 \
    } while (0)

THREAD(fault) {
    page = map(4096, MAP_PRIVATE);
    REPEAT(i, 50) {
        OK(mprotect(page, 4096, PROT_NONE));
        *(volatile char *)(page + 5) = i;
        EQ(page[5], i);
    }
    volatile int zero = 0, ten = 10;
    RAISES(SIGFPE, ten = ten / zero);
    RAISES(SIGTRAP, __asm__ volatile("int3"));
    RAISES(SIGILL, __asm__ volatile("ud2"));
    page = mmap(NULL, 4096, PROT_READ, MAP_SHARED, SYS(memfd_create("empty", 0)), 0);
    RAISES(SIGBUS, ten = *page);
    return 0;
}

int main(void) {
    const int numbers[] = {SIGSEGV, SIGFPE, SIGTRAP, SIGILL, SIGBUS};
    REPEAT(i, COUNT(numbers))
        handle(numbers[i], on_fault, 0);
    run_all(fault, 3);
    return passed();
}
