// An inline system call that blocks changes only rax, rcx and r11: not the flags, the red zone or any other
// register.
#include "../check.h"

enum { REGISTERS = 12, RED_ZONE = 16 };

struct state {
    long registers[REGISTERS], red_zone[RED_ZONE], flags, result;
};

// Loads `in`, sleeps for the time that its first register points to, and stores everything in `out`.
void sleep_with(const struct state *in, struct state *out);
// clang-format off
#define EACH_REGISTER(line) \
    ".set at, 0\n.irp r,rdi,rsi,rdx,rbx,rbp,r8,r9,r10,r12,r13,r14,r15\n" line "\n.set at, at + 8\n.endr\n"
#define EACH_RED_WORD(line) ".set at, 0\n.rept 16\n" line "\n.set at, at + 8\n.endr\n"
__asm__(".text\n"
        "sleep_with:\n"
        ".irp r,rbx,rbp,r12,r13,r14,r15,rsi\npush %\\r\n.endr\n"
        "mov %rdi, %r11\n"
        "push 224(%r11)\n"
        "popf\n"
        EACH_RED_WORD("mov 96+at(%r11), %rax\nmov %rax, at-128(%rsp)")
        EACH_REGISTER("mov at(%r11), %\\r")
        "mov $35, %eax\n"
        "syscall\n"
        "mov (%rsp), %r11\n"
        "mov %rax, 232(%r11)\n"
        EACH_REGISTER("mov %\\r, at(%r11)")
        EACH_RED_WORD("mov at-128(%rsp), %rax\nmov %rax, 96+at(%r11)")
        "pushf\n"
        "pop 224(%r11)\n"
        "cld\n"
        ".irp r,rsi,r15,r14,r13,r12,rbp,rbx\npop %\\r\n.endr\n"
        "ret\n");
// clang-format on

// The six arithmetic flags and the direction flag.
enum { FLAGS = 0xcd5 };

THREAD(repeat) {
    unsigned seed = arg;
    struct timespec brief = {0, 1000};
    REPEAT(round, 200) {
        struct state in, out;
        REPEAT(i, sizeof in)
            ((char *)&in)[i] = rand_r(&seed);
        in.registers[0] = (long)&brief;
        in.registers[1] = 0;
        in.flags &= FLAGS;
        sleep_with(&in, &out);
        EQ(out.result, 0);
        EQ(out.flags & FLAGS, in.flags);
        REPEAT(i, REGISTERS)
            EQ(out.registers[i], in.registers[i]);
        REPEAT(i, RED_ZONE)
            EQ(out.red_zone[i], in.red_zone[i]);
    }
    return 0;
}

int main(void) {
    run_all(repeat, 3);
    return passed();
}
