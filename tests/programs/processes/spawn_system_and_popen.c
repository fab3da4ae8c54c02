// Several threads start programs at once, and run while they wait for them.
#include "../check.h"
#include <spawn.h>

THREAD(launch) {
    pid_t child;
    char line[16], *arguments[] = {"sh", "-c", "read line; exit $line", NULL};
    int ends[2];
    posix_spawn_file_actions_t actions;
    OK(pipe2(ends, O_CLOEXEC));
    OK(posix_spawn_file_actions_init(&actions));
    OK(posix_spawn_file_actions_adddup2(&actions, ends[0], 0));
    OK(posix_spawn_file_actions_addclosefrom_np(&actions, 3));
    OK(posix_spawnp(&child, "sh", &actions, NULL, arguments, environ));
    EQ(write(ends[1], "6\n", 2), 2);
    EQ(reap(child), 6);
    EQ(posix_spawn(&child, "/nonexistent", NULL, NULL, arguments, environ), ENOENT);
    EQ(system("exit 5"), 5 << 8);
    FILE *output = popen("echo 12", "r");
    CHECK(output && fgets(line, sizeof line, output));
    OK(pclose(output));
    return atol(line);
}

int main(void) {
    pthread_t other = start_rival();
    EQ(run_all(launch, 3), 36);
    stop_rival(other);
    return passed();
}
