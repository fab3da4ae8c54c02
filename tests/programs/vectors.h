// Loads every vector register that the machine has, runs some instructions, and stores the registers again.
#pragma once

struct vectors {
    unsigned char wide[32][64];
    unsigned long masks[8];
};

static inline void fill_vectors(struct vectors *values, unsigned seed) {
    REPEAT(i, sizeof *values)
        ((unsigned char *)values)[i] = rand_r(&seed);
}

// clang-format off
#define EACH_8(line) ".irp n,0,1,2,3,4,5,6,7\n" line "\n.endr\n"
#define EACH_16(line) EACH_8(line) ".irp n,8,9,10,11,12,13,14,15\n" line "\n.endr\n"
#define EACH_32(line) EACH_16(line) ".irp n,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31\n" line "\n.endr\n"

#define VECTOR_ASM(from, to, text, ...)                                                        \
    __asm__ volatile(text : : [in] "r"(from), [out] "r"(to), ##__VA_ARGS__                     \
                     : "rax", "rcx", "r11", "memory", "cc", "xmm0", "xmm1", "xmm2", "xmm3",    \
                       "xmm4", "xmm5", "xmm6", "xmm7", "xmm8", "xmm9", "xmm10", "xmm11",       \
                       "xmm12", "xmm13", "xmm14", "xmm15")

// `code` may change rax, rcx and r11. Further arguments are its input operands.
#define AROUND_VECTORS(from, to, code, ...)                                                    \
    do {                                                                                       \
        if (__builtin_cpu_supports("avx512bw"))                                                \
            VECTOR_ASM(from, to,                                                               \
                       EACH_32("vmovdqu64 64*\\n(%[in]), %%zmm\\n")                            \
                       EACH_8("kmovq 2048+8*\\n(%[in]), %%k\\n") code                          \
                       EACH_32("vmovdqu64 %%zmm\\n, 64*\\n(%[out])")                           \
                       EACH_8("kmovq %%k\\n, 2048+8*\\n(%[out])"), ##__VA_ARGS__);             \
        else if (__builtin_cpu_supports("avx"))                                                \
            VECTOR_ASM(from, to,                                                               \
                       EACH_16("vmovdqu 64*\\n(%[in]), %%ymm\\n") code                         \
                       EACH_16("vmovdqu %%ymm\\n, 64*\\n(%[out])"), ##__VA_ARGS__);            \
        else                                                                                   \
            VECTOR_ASM(from, to,                                                               \
                       EACH_16("movdqu 64*\\n(%[in]), %%xmm\\n") code                          \
                       EACH_16("movdqu %%xmm\\n, 64*\\n(%[out])"), ##__VA_ARGS__);             \
    } while (0)
// clang-format on
