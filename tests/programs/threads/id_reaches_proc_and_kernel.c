// A thread's id is accepted wherever the kernel takes one, until the thread has gone.
#include "../check.h"

static int id, done;

THREAD(exist) {
    store(&id, gettid());
    await(&done, 1);
    return 0;
}

int main(void) {
    pthread_t thread = spawn(exist, 0);
    await(&id, 1);
    char path[64], text[4096];
    struct stat info;
    struct timespec slice;
    void *head;
    size_t size;
    sprintf(path, "/proc/self/task/%d", id);
    OK(stat(path, &info));
    CHECK(S_ISDIR(info.st_mode));
    OK(access(path, R_OK));
    sprintf(path, "/proc/%d/task/%d/status", getpid(), id);
    slurp(path, text, sizeof text);
    CHECK(strstr(text, "State:"));
    OK(tgkill(getpid(), id, 0));
    OK(syscall(SYS_tkill, id, 0));
    FAILS(tgkill(getpid(), id, 65), EINVAL);
    OK(sched_rr_get_interval(id, &slice));
    SYS(syscall(SYS_ioprio_get, 1, id));
    OK(syscall(SYS_get_robust_list, id, &head, &size));
    CHECK(head);
    bump(&done);
    join(thread);
    while (tgkill(getpid(), id, 0) == 0)
        nap(100);
    EQ(errno, ESRCH);
    return passed();
}
