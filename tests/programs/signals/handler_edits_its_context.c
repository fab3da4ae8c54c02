// A handler sees the interrupted registers, and its changes to them and to the mask take effect on return.
#include "../check.h"
#include <xmmintrin.h>

extern const char trap_here[];

HANDLER(repair) {
    ucontext_t *state = context;
    greg_t *registers = state->uc_mcontext.gregs;
    EQ(registers[REG_RIP], trap_here);
    EQ(info->si_addr, trap_here);
    EQ(registers[REG_RBX], 20);
    EQ(state->uc_mcontext.fpregs->_xmm[1].element[0], 20);
    EQ(_mm_getcsr(), 0x1f80);
    nap(100);
    registers[REG_RIP] += 2;
    registers[REG_RBX] = 21;
    state->uc_mcontext.fpregs->_xmm[1].element[0] = 22;
    sigaddset(&state->uc_sigmask, SIGSYS);
}

NOINLINE static void trap(void) {
    long value = 20, vector;
    __asm__ volatile("movq %0, %%xmm1\ntrap_here: ud2\nmovq %%xmm1, %1"
                     : "+b"(value), "=r"(vector)
                     :
                     : "xmm1", "memory");
    EQ(value, 21);
    EQ(vector, 22);
}

THREAD(provoke) {
    _mm_setcsr(0x3f80);
    trap();
    EQ(_mm_getcsr(), 0x3f80);
    return is_blocked(SIGSYS);
}

int main(void) {
    handle(SIGILL, repair, 0);
    EQ(run_all(provoke, 3), 3);
    return passed();
}
