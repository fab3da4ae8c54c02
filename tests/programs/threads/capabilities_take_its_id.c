// capget takes any thread's id, and capset the caller's only.
#include "../check.h"
#include <linux/capability.h>

static int id, done;

static long call(long number, int thread, struct __user_cap_data_struct sets[2]) {
    struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, thread};
    long result = syscall(number, &header, sets);
    EQ(header.pid, thread);
    return result;
}

THREAD(ask) {
    struct __user_cap_data_struct sets[2];
    struct __user_cap_header_struct unknown = {0, gettid()};
    OK(syscall(SYS_capget, &unknown, NULL));
    EQ(unknown.version, _LINUX_CAPABILITY_VERSION_3);
    OK(call(SYS_capget, gettid(), sets));
    OK(call(SYS_capset, gettid(), sets));
    FAILS(call(SYS_capset, getpid(), sets), EPERM);
    FAILS(syscall(SYS_capget, BAD_ADDRESS, sets), EFAULT);
    store(&id, gettid());
    await(&done, 1);
    return 0;
}

int main(void) {
    struct __user_cap_data_struct own[2], others[2];
    pthread_t thread = spawn(ask, 0);
    await(&id, 1);
    OK(call(SYS_capget, 0, own));
    OK(call(SYS_capget, id, others));
    OK(memcmp(own, others, sizeof own));
    FAILS(call(SYS_capset, id, own), EPERM);
    bump(&done);
    join(thread);
    return passed();
}
