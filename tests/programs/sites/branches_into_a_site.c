// Jumps to a system-call instruction, or to the one after it, work after the site has been used often.
#include "../check.h"

long whole(void), to_the_call(void), past_the_call(void), computed(long offset), looping(long count),
    relative(void), bare(void);
long addend = 1000;

// clang-format off
__asm__(".text\n"
        "whole: .cfi_startproc\n"
        "    mov $186, %eax\n"
        ".Lcall: syscall\n"
        ".Lpast: add $1, %rax\n"
        "    add $2, %rax\n"
        "    ret\n"
        ".cfi_endproc\n"
        "to_the_call: mov $39, %eax\n"
        "    jmp .Lcall\n"
        "past_the_call: mov $50, %eax\n"
        "    jmp .Lpast\n"
        // No decoder can see where this one goes.
        "computed: .cfi_startproc\n"
        "    lea 1f(%rip), %rdx\n"
        "    add %rdi, %rdx\n"
        "    mov $39, %eax\n"
        "    jmp *%rdx\n"
        "1:  mov $186, %eax\n"
        "    syscall\n"
        "    add $1, %rax\n"
        "    ret\n"
        ".cfi_endproc\n"
        "looping: .cfi_startproc\n"
        "    mov $186, %eax\n"
        "    syscall\n"
        "1:  inc %eax\n"
        "    dec %edi\n"
        "    jnz 1b\n"
        "    ret\n"
        ".cfi_endproc\n"
        "relative: .cfi_startproc\n"
        "    push $186\n"
        "    pop %rax\n"
        "    syscall\n"
        "    add addend(%rip), %rax\n"
        "    ret\n"
        ".cfi_endproc\n"
        // Too short for a jump, with other code straight after it.
        "1:  syscall\n"
        "    ret\n"
        "bare: mov $186, %eax\n"
        "    jmp 1b\n");
// clang-format on

THREAD(repeat) {
    long id = gettid(), process = getpid();
    REPEAT(i, 300) {
        EQ(whole(), id + 3);
        EQ(computed(0), id + 1);
        EQ(looping(5), id + 5);
        EQ(relative(), id + 1000);
        EQ(bare(), id);
    }
    REPEAT(i, 300) {
        EQ(to_the_call(), process + 3);
        EQ(past_the_call(), 53);
        EQ(computed(5), process + 1);
        EQ(computed(7), 40);
    }
    return 0;
}

int main(void) {
    run_all(repeat, 3);
    return passed();
}
