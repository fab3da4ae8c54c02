// The preemption timer never shows as EINTR or as a short count.
#include "../check.h"

static char buffer[8 << 20];

int main(void) {
    pthread_t other = start_rival();
    int zero = SYS(open("/dev/zero", O_RDONLY)), noise = SYS(open("/dev/urandom", O_RDONLY));
    // Both devices cut a long read short when any signal is pending.
    REPEAT(i, 8)
        EQ(read(zero, buffer, sizeof buffer), sizeof buffer);
    REPEAT(i, 3) {
        EQ(read(noise, buffer, 1 << 20), 1 << 20);
        EQ(syscall(SYS_getrandom, buffer, 1 << 20, 0), 1 << 20);
    }
    REPEAT(i, 5) {
        OK(usleep(300));
        OK(poll(NULL, 0, 1));
    }
    stop_rival(other);
    return passed();
}
