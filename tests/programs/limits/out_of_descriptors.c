// With no descriptor free, a thread is made or refused with EAGAIN, and blocking calls still work.
#include "../check.h"

static int ends[2];

THREAD(reader) {
    return get_byte(ends[0]);
}

static void use_up_descriptors(void) {
    while (dup(ends[0]) >= 0)
        continue;
    EQ(errno, EMFILE);
}

static void try_a_reader(void) {
    pthread_t thread;
    int error = pthread_create(&thread, NULL, reader, NULL);
    if (error) {
        EQ(error, EAGAIN);
        return;
    }
    settle();
    put_byte(ends[1], 'x');
    EQ(join(thread), 'x');
}

int main(void) {
    OK(pipe(ends));
    rlim_t old = limit(RLIMIT_NOFILE, 64);
    use_up_descriptors();
    try_a_reader();
    closefrom(ends[1] + 1);
    pthread_t waiting = spawn(reader, 0);
    use_up_descriptors();
    settle();
    put_byte(ends[1], 'y');
    EQ(join(waiting), 'y');
    try_a_reader();
    closefrom(ends[1] + 1);
    limit(RLIMIT_NOFILE, old);
    return passed();
}
