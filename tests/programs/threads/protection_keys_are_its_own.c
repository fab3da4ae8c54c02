// A call that waits goes on with its own thread's protection keys, and a handler starts with the default
// ones.
#include "../check.h"

static int key, ends[2];
static char *page;

HANDLER(look) {
    EQ(pkey_get(key), PKEY_DISABLE_ACCESS);
}

THREAD(write_with_rights) {
    OK(pkey_set(key, arg));
    settle();
    put_byte(ends[1], 'x');
    settle();
    return pkey_get(key);
}

int main(void) {
    become_threaded();
    key = pkey_alloc(0, 0);
    if (key < 0) {
        printf("no protection keys: %d\n", errno);
        return passed();
    }
    page = map(4096, MAP_PRIVATE);
    OK(pkey_mprotect(page, 4096, PROT_READ | PROT_WRITE, key));
    // The first round traps, and the second comes through a patched site.
    REPEAT(round, 2) {
        OK(pipe(ends));
        pthread_t writer = spawn(write_with_rights, PKEY_DISABLE_ACCESS);
        EQ(read(ends[0], page, 1), 1);
        EQ(join(writer), PKEY_DISABLE_ACCESS);

        OK(pkey_set(key, PKEY_DISABLE_WRITE));
        writer = spawn(write_with_rights, 0);
        FAILS(readv(ends[0], &(struct iovec){page, 1}, 1), EFAULT);
        EQ(join(writer), 0);
        OK(pkey_set(key, 0));
    }
    // A wait for a child has the rights of the moment, not those of an earlier wait.
    pthread_t rival = start_rival();
    REPEAT(round, 2) {
        OK(pkey_set(key, round ? 0 : PKEY_DISABLE_ACCESS));
        pid_t child = IN_CHILD(nap(20000));
        EQ(waitpid(child, round ? (int *)page : NULL, 0), child);
    }
    stop_rival(rival);
    handle(SIGUSR1, look, 0);
    OK(raise(SIGUSR1));
    EQ(pkey_get(key), 0);
    return passed();
}
