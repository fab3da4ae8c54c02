// A spin loop keeps its registers, flags and red zone, also under signals and in a forked child.
#include "../check.h"

enum { ROUNDS = 40 };
static int turn, finished;

// Each returns 0 if all is as it was. `lea`, `mov` and `jrcxz` leave the carry flag alone.
long spin_with_pause(int *word, int wanted), spin_on_a_branch(int *word, int wanted);
#define SPIN(name, loop)                                                                          \
    __asm__(".intel_syntax noprefix\n" #name ": .cfi_startproc\n"                                 \
            "mov qword ptr [rsp - 8], 1; mov qword ptr [rsp - 128], 2; mov r11d, 4; mov r8d, 8\n" \
            "movq xmm7, r8\n" loop "\n"                                                           \
            "add rax, [rsp - 8]; add rax, [rsp - 128]; add rax, r11; movq r8, xmm7\n"             \
            "lea rax, [rax + r8 - 31]; ret\n.cfi_endproc\n.att_syntax")
SPIN(spin_with_pause, "neg esi; stc; 1: pause; mov ecx, [rdi]; lea ecx, [rcx + rsi]; jrcxz 2f; jmp 1b\n"
                      "2: mov eax, 15; adc eax, 0");
SPIN(spin_on_a_branch, "mov ecx, 16; 1: cmp [rdi], esi; jne 1b; mov rax, rcx");

THREAD(take_turns) {
    REPEAT(i, ROUNDS) {
        OK((i % 2 ? spin_with_pause : spin_on_a_branch)(&turn, arg));
        store(&turn, !arg);
    }
    bump(&finished);
    return 0;
}

HANDLER(check_place) {
    // The code after a loop reads the red zone, so a wrong stack pointer shows there.
    CHECK(((ucontext_t *)context)->uc_mcontext.gregs[REG_RSP] % 8 == 0);
}

static void play(void) {
    store(&finished, 0);
    pthread_t threads[] = {spawn(take_turns, 0), spawn(take_turns, 1)};
    for (int i = 0; load(&finished) < 2; i++) {
        pthread_kill(threads[i % 2], SIGUSR1);
        nap(50);
    }
    REPEAT(i, 2)
        join(threads[i]);
}

int main(void) {
    handle(SIGUSR1, check_place, 0);
    play();
    int *shared = map(4096, MAP_SHARED);
    pid_t child = IN_CHILD({
        store(shared + 1, 1);
        OK(spin_with_pause(shared, 1));
        store(shared + 1, 2);
        OK(spin_on_a_branch(shared, 2));
        play();
    });
    REPEAT(i, 2) {
        await(shared + 1, i + 1);
        bump(shared);
    }
    OK(reap(child));
    return passed();
}
