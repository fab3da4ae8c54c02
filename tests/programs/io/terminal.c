// Reads and writes on a terminal park only their caller, by line and with a VTIME timeout.
#include "../check.h"
#include <pty.h>

enum { SIZE = 200000 };

THREAD(read_some) {
    char line[16];
    return read(arg, line, sizeof line);
}

THREAD(flood) {
    static char bytes[SIZE];
    return write(arg, bytes, SIZE);
}

int main(void) {
    int outer, inner;
    struct termios mode;
    OK(openpty(&outer, &inner, NULL, NULL, NULL));
    OK(tcgetattr(inner, &mode));
    mode.c_lflag &= ~ECHO;
    OK(tcsetattr(inner, TCSANOW, &mode));
    pthread_t thread = spawn(read_some, inner);
    put_byte(outer, 'a');
    settle();
    EQ(fcntl(inner, F_GETFL) & O_NONBLOCK, 0);
    put_byte(outer, '\n');
    EQ(join(thread), 2);
    cfmakeraw(&mode);
    mode.c_cc[VMIN] = 0;
    mode.c_cc[VTIME] = 1;
    OK(tcsetattr(inner, TCSANOW, &mode));
    OK(join(spawn(read_some, inner)));
    thread = spawn(flood, inner);
    char bytes[4096];
    for (long total = 0; total < SIZE;)
        total += SYS(read(outer, bytes, sizeof bytes));
    EQ(join(thread), SIZE);
    return passed();
}
