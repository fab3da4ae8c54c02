// Ctrl-C typed at a terminal runs the handler of a busy threaded program, or kills one that has none.
#include "../check.h"
#include <pty.h>
#include <sys/ioctl.h>

HANDLER(leave) {
    EQ(info->si_code, SI_KERNEL);
    _exit(9);
}

static void foreground(int terminal, int handles) {
    SYS(setsid());
    OK(ioctl(terminal, TIOCSCTTY, 0));
    signal(SIGINT, SIG_DFL);
    if (handles)
        handle(SIGINT, leave, 0);
    start_rival();
    put_byte(terminal, 'r');
    get_byte(terminal);
}

int main(void) {
    become_threaded();
    REPEAT(handles, 2) {
        int outer, inner;
        OK(openpty(&outer, &inner, NULL, NULL, NULL));
        pid_t child = IN_CHILD(OK(close(outer)); foreground(inner, handles));
        EQ(get_byte(outer), 'r');
        put_byte(outer, '\3');
        EQ(reap(child), handles ? 9 : -SIGINT);
    }
    return passed();
}
