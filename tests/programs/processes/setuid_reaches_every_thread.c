// glibc's broadcast of an id change completes with threads blocked or spinning, and all of them see the
// change.
#include "../check.h"

static int ends[2];
static sem_t go;

THREAD(bystander) {
    if (arg)
        get_byte(ends[0]);
    else
        while (sem_wait(&go))
            EQ(errno, EINTR);
    return syscall(SYS_geteuid);
}

// Without privilege the only id to change to is one's own, which takes the same path through glibc.
THREAD(change) {
    uid_t user = getuid() ?: 65534;
    OK(setgid(getgid()));
    OK(seteuid(user));
    OK(seteuid(getuid()));
    OK(setuid(user));
    FAILS(setuid(0), EPERM);
    return user;
}

static void drop_privilege(void) {
    pthread_t waiter = spawn(bystander, 0), reader = spawn(bystander, 1), other = start_rival();
    settle();
    long user = join(spawn(change, 0));
    stop_rival(other);
    OK(sem_post(&go));
    put_byte(ends[1], 1);
    EQ(join(waiter), user);
    EQ(join(reader), user);
    EQ(syscall(SYS_getuid), user);
}

int main(void) {
    OK(pipe(ends));
    OK(sem_init(&go, 0, 0));
    become_threaded();
    OK(reap(IN_CHILD(drop_privilege())));
    return passed();
}
