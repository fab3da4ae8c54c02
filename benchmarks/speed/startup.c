/* Times starting a program that makes no thread. It inherits this environment, with any preload. */
#include "../harness.h"

#include <limits.h>
#include <spawn.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

int main(int argc, char **argv) {
    if (argc != 2)
        die("usage: %s STARTS", argv[0]);
    long starts = parse_number(argv[1], "the number of starts", 1, INT_MAX);
    char *command[] = {"/bin/true", NULL};

    int64_t start = now_ns();
    for (long i = 0; i < starts; i++) {
        pid_t child;
        int status;
        check(posix_spawn(&child, command[0], NULL, NULL, command, environ), command[0]);
        if (waitpid(child, &status, 0) != child || status != 0)
            die("%s failed", command[0]);
    }
    printf("%.3f ns/op\n", (double)(now_ns() - start) / starts);
    return 0;
}
