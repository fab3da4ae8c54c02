// A process that reads about its threads in /proc finds them, by whatever path it goes.
#include "../check.h"
#include <dirent.h>
#include <sys/prctl.h>

enum { THREADS = 40 };
static int ids[THREADS], named, done;
static char text[8192];

THREAD(exist) {
    char name[16];
    sprintf(name, "worker %d", (int)arg);
    OK(prctl(PR_SET_NAME, name));
    ids[arg] = gettid();
    bump(&named);
    await(&done, 1);
    return 0;
}

static const char *reread(int fd) {
    text[SYS(pread(fd, text, sizeof text - 1, 0))] = 0;
    return text;
}

// It reads in small pieces, as a program without buffers does.
static const char *read_at(int directory, const char *format, int id) {
    char path[64];
    sprintf(path, format, id);
    int fd = SYS(openat(directory, path, O_RDONLY)), length = 0;
    for (int got; (got = SYS(read(fd, text + length, 7))) > 0;)
        length += got;
    text[length] = 0;
    OK(close(fd));
    return text;
}

static int field(const char *status, const char *name) {
    CHECK(strstr(status, name));
    return atoi(strstr(status, name) + strlen(name));
}

static int threads_in_stat(const char *stat) {
    const char *at = strrchr(stat, ')');
    REPEAT(i, 18)
        at = strchr(at + 1, ' ');
    return atoi(at);
}

static int count_listed(DIR *tasks, int id) {
    int count = 0;
    rewinddir(tasks);
    for (struct dirent *entry; (entry = readdir(tasks));)
        count += id ? atoi(entry->d_name) == id : entry->d_name[0] != '.';
    return count;
}

static void small_buffers_get_everything(void) {
    int fd = SYS(open("/proc/self/task", O_RDONLY | O_DIRECTORY)), count = 0;
    struct dirent64 room[2];
    char *buffer = (char *)room;
    FAILS(getdents64(fd, buffer, 8), EINVAL);
    for (long size; (size = SYS(getdents64(fd, buffer, 100))) > 0;)
        for (long at = 0; at < size; at += ((struct dirent64 *)(buffer + at))->d_reclen)
            count++;
    EQ(count, 2 + 1 + THREADS);
}

static void every_path_leads_to(int index, DIR *tasks) {
    char name[32], path[64];
    int id = ids[index], proc = SYS(open("/proc", O_RDONLY | O_DIRECTORY));
    int self = SYS(open("/proc/self", O_PATH));
    sprintf(name, "worker %d\n", index);
    sprintf(path, "/proc/self/task/%d", id);
    int own = SYS(open(path, O_RDONLY | O_DIRECTORY));
    OK(strcmp(read_at(dirfd(tasks), "%d/comm", id), name));
    OK(strcmp(read_at(proc, "self/task/%d/comm", id), name));
    OK(strcmp(read_at(self, "./task/%d/comm", id), name));
    OK(strcmp(read_at(own, "comm", 0), name));
    OK(strcmp(read_at(AT_FDCWD, "/proc//self/task//%d/./comm", id), name));
    EQ(atoi(read_at(own, "stat", 0)), id);
    EQ(field(read_at(own, "status", 0), "\nPid:"), id);
    EQ(field(read_at(own, "status", 0), "Threads:"), 1 + THREADS);
    OK(chdir("/proc/self/task"));
    OK(strcmp(read_at(AT_FDCWD, "%d/comm", id), name));
    OK(chdir(getenv("TMPDIR") ?: "/"));
}

int main(void) {
    pthread_t threads[THREADS];
    REPEAT(i, THREADS)
        threads[i] = spawn(exist, i);
    await(&named, THREADS);
    DIR *tasks = opendir("/proc/self/task");
    int status = SYS(open("/proc/self/status", O_RDONLY));
    EQ(count_listed(tasks, 0), 1 + THREADS);
    EQ(count_listed(tasks, getpid()), 1);
    REPEAT(i, THREADS)
        EQ(count_listed(tasks, ids[i]), 1);
    struct stat links;
    OK(fstat(dirfd(tasks), &links));
    EQ(links.st_nlink, 2 + 1 + THREADS);
    OK(fstatat(SYS(open("/proc", O_RDONLY)), "self/task/", &links, 0));
    EQ(links.st_nlink, 2 + 1 + THREADS);
    small_buffers_get_everything();
    EQ(field(reread(status), "Threads:"), 1 + THREADS);
    EQ(threads_in_stat(read_at(AT_FDCWD, "/proc/%d/stat", getpid())), 1 + THREADS);
    every_path_leads_to(3, tasks);

    bump(&done);
    REPEAT(i, THREADS)
        join(threads[i]);
    // The kernel lists a thread for a moment after it has been joined.
    while (field(reread(status), "Threads:") > 1 || count_listed(tasks, 0) > 1)
        nap(200);
    return passed();
}
