// Calls that wait for a serial port end, and take their full time, while ticks come. For a guest only.
#include "../check.h"
#include <termios.h>

int main(void) {
    struct termios mode;
    int port = SYS(open("/dev/ttyS1", O_RDWR | O_NOCTTY));
    pthread_t rival = start_rival();
    TAKES_AT_LEAST(240, OK(tcsendbreak(port, 0)));
    TAKES_AT_LEAST(90, OK(tcsendbreak(port, 100)));
    put_byte(port, 'x');
    OK(tcdrain(port));
    OK(tcgetattr(port, &mode));
    OK(tcsetattr(port, TCSADRAIN, &mode));
    // Stopped output is buffered far beyond the point at which poll stops calling the port writable.
    OK(tcflow(port, TCOOFF));
    REPEAT(i, 10)
        EQ(write(port, (char[100]){0}, 100), 100);
    OK(tcflush(port, TCOFLUSH));
    OK(tcflow(port, TCOON));
    stop_rival(rival);
    return passed();
}
