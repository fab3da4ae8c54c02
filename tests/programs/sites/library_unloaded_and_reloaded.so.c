// A system-call site outside the program and glibc.
#include <sys/syscall.h>

long own_id(void) {
    long id;
    __asm__ volatile("syscall" : "=a"(id) : "a"((long)SYS_gettid) : "rcx", "r11");
    return id;
}
