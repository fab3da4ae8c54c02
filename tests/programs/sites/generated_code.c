// Code that the program generates reads back as written, can be rewritten, and keeps its protection.
#include "../check.h"

// mov $number, %eax; syscall; add $addend, %rax; ret
static unsigned char code[] = {0xb8, SYS_gettid, 0, 0, 0, 0x0f, 0x05, 0x48, 0x83, 0xc0, 0, 0xc3};

THREAD(generate) {
    REPEAT(shared, 2) {
        unsigned char *page = map(4096, shared ? MAP_SHARED : MAP_PRIVATE);
        memcpy(page, code, sizeof code);
        REPEAT(addend, 4) {
            page[10] = code[10] = addend;
            OK(mprotect(page, 4096, PROT_READ | PROT_EXEC | (addend % 2 ? PROT_WRITE : 0)));
            REPEAT(i, 200)
                EQ(((long (*)(void))page)(), gettid() + addend);
            OK(memcmp(page, code, sizeof code));
            if (addend % 2 == 0)
                OK(mprotect(page, 4096, PROT_READ | PROT_WRITE));
        }
        OK(munmap(page, 4096));
    }
    return 0;
}

int main(void) {
    join(spawn(generate, 0));
    return passed();
}
