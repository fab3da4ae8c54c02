// Threads blocked at a site, or in a handler above it, resume although others have used the site meanwhile.
#include "../check.h"

static int slow[2], stage;

NOINLINE static long inline_read(int fd) {
    long result;
    char byte = 0;
    __asm__ volatile("mov $0, %%eax\nsyscall"
                     : "=&a"(result)
                     : "D"((long)fd), "S"(&byte), "d"(1L)
                     : "rcx", "r11", "memory");
    return result == 1 ? byte : result;
}

HANDLER(linger) {
    bump(&stage);
    await(&stage, 2);
}

THREAD(reader) {
    return inline_read(slow[0]);
}

int main(void) {
    int zero = SYS(open("/dev/zero", O_RDONLY));
    OK(pipe(slow));
    handle(SIGUSR1, linger, SA_RESTART);
    pthread_t blocked = spawn(reader, 0), interrupted = spawn(reader, 0);
    settle();
    OK(pthread_kill(interrupted, SIGUSR1));
    await(&stage, 1);
    REPEAT(i, 1000)
        OK(inline_read(zero));
    EQ(inline_read(-1), -EBADF);
    bump(&stage);
    settle();
    EQ(write(slow[1], "ss", 2), 2);
    EQ(join(blocked), 's');
    EQ(join(interrupted), 's');
    return passed();
}
