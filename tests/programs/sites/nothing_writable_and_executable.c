// After many system calls from many sites, no mapping is both writable and executable.
#include "../check.h"

THREAD(call_often) {
    int ends[2];
    OK(pipe(ends));
    REPEAT(i, 200) {
        put_byte(ends[1], 1);
        get_byte(ends[0]);
        nap(1);
        syscall(SYS_getppid);
        is_blocked(SIGUSR1);
    }
    return 0;
}

int main(void) {
    run_all(call_often, 2);
    FILE *maps = fopen("/proc/self/maps", "r");
    CHECK(maps);
    char permissions[8];
    int executable = 0;
    while (fscanf(maps, "%*s %4s%*[^\n]", permissions) == 1) {
        CHECK(permissions[1] != 'w' || permissions[2] != 'x');
        executable += permissions[2] == 'x';
    }
    AT_LEAST(executable, 3);
    return passed();
}
