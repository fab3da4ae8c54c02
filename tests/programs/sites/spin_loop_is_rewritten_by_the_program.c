// A program may change the instruction after a loop in which it has spun, and its heap can still grow.
#include "../check.h"

static int turn;

// Spins until the word is as wanted, and returns the constant that `answer` ends with.
int spin(int *word, int wanted);
extern char answer[];
__asm__(".intel_syntax noprefix\n"
        ".p2align 5\nspin: .cfi_startproc\n"
        "1: cmp [rdi], esi; jne 1b\n"
        "answer: mov eax, 0xf00001; ret\n"
        ".cfi_endproc\n.att_syntax");

THREAD(take_turns) {
    long sum = 0;
    REPEAT(i, 10) {
        sum += spin(&turn, arg) & 0xff;
        store(&turn, !arg);
    }
    return sum;
}

int main(void) {
    EQ(run_all(take_turns, 2), 20);
    void *page = (void *)((uintptr_t)answer & -4096);
    OK(mprotect(page, 4096, PROT_READ | PROT_WRITE | PROT_EXEC));
    answer[1] = 2;
    OK(mprotect(page, 4096, PROT_READ | PROT_EXEC));
    EQ(run_all(take_turns, 2), 40);
    REPEAT(i, 8)
        CHECK(sbrk(128 << 20) != (void *)-1);
    return passed();
}
