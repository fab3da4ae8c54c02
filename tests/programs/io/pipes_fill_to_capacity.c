// A pipe or a FIFO takes as much in blocking writes as in non-blocking ones, whatever their sizes.
#include "../check.h"

static char bytes[1 << 16];

static void open_fifo(int ends[2]) {
    OK(mkfifo(temporary_path(), 0600));
    ends[0] = SYS(open(temporary_path(), O_RDONLY | O_NONBLOCK));
    OK(fcntl(ends[0], F_SETFL, 0));
    // With no writer yet, a blocking read finds the end.
    EQ(read(ends[0], bytes, 1), 0);
    ends[1] = SYS(open(temporary_path(), O_WRONLY));
    OK(unlink(temporary_path()));
}

THREAD(write_one_more) {
    EQ(write(arg, bytes, 4096), 4096);
    return close(arg);
}

static void fill(void (*open_pair)(int[2]), int capacity, int first, int each) {
    int model[2], ends[2];
    OK(pipe2(model, O_NONBLOCK));
    open_pair(ends);
    EQ(fcntl(model[1], F_SETPIPE_SZ, capacity), capacity);
    EQ(fcntl(ends[1], F_SETPIPE_SZ, capacity), capacity);
    long total = 0;
    for (int size = first; write(model[1], bytes, size) == size; size = each)
        total += EQ(write(ends[1], bytes, size), size);
    AT_LEAST(total, capacity * 3 / 4);
    pthread_t writer = spawn(write_one_more, ends[1]);
    settle();
    EQ(drain(ends[0]), total + 4096);
    OK(join(writer));
}

int main(void) {
    become_threaded();
    REPEAT(i, 2) {
        void (*open_pair)(int[2]) = i ? open_fifo : pipe_pair;
        fill(open_pair, 4096, 64, 64);
        fill(open_pair, 65536, 64, 64);
        fill(open_pair, 65536, 100, 15 * 4096 + 1000);
        fill(open_pair, 65536, 15 * 4096 + 1000, 100);
    }
    return passed();
}
