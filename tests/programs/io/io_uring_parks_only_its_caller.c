// io_uring_enter waits for as many completions as it was asked to, while the thread that causes them runs.
#include "../check.h"
#include <linux/io_uring.h>
#include <sys/eventfd.h>

enum { MOST = 2 };
enum { PLAIN = 0, DEFERRING = IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN };
static int pipes[MOST][2], ring, submitted;
static struct io_uring_params params;
static char *queues;
static struct io_uring_sqe *requests;

static void *map_ring(size_t size, off_t part) {
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, ring, part);
    CHECK(memory != MAP_FAILED);
    return memory;
}

static int *word(unsigned offset) {
    return (int *)(queues + offset);
}

static void submit(struct io_uring_sqe request) {
    int index = *word(params.sq_off.tail) % params.sq_entries;
    requests[index] = request;
    word(params.sq_off.array)[index] = index;
    bump(word(params.sq_off.tail));
}

static void await_results(int fd, int flags, int submissions, int wanted, int count, int result) {
    flags |= IORING_ENTER_GETEVENTS;
    EQ(syscall(SYS_io_uring_enter, fd, submissions, wanted, flags, NULL, 0L), submissions);
    EQ(load(word(params.cq_off.tail)) - *word(params.cq_off.head), count);
    struct io_uring_cqe *completions = (struct io_uring_cqe *)word(params.cq_off.cqes);
    REPEAT(i, count) {
        EQ(completions[*word(params.cq_off.head) % params.cq_entries].res, result);
        bump(word(params.cq_off.head));
    }
}

THREAD(write_pipes) {
    await(&submitted, 1);
    REPEAT(i, arg) {
        settle();
        put_byte(pipes[i][1], 'a' + i);
    }
    return 0;
}

static void read_pipes(int fd, int flags, int count) {
    char bytes[MOST];
    store(&submitted, 0);
    pthread_t writer = spawn(write_pipes, count);
    REPEAT(i, count)
        submit((struct io_uring_sqe){
            .opcode = IORING_OP_READ, .fd = pipes[i][0], .addr = (uintptr_t)&bytes[i], .len = 1});
    store(&submitted, 1);
    await_results(fd, flags, count, count, count, 1);
    REPEAT(i, count)
        EQ(bytes[i], 'a' + i);
    join(writer);
}

static void a_timeout_ends_the_wait(void) {
    struct __kernel_timespec delay = {0, 20 * MS};
    submit((struct io_uring_sqe){.opcode = IORING_OP_TIMEOUT, .addr = (uintptr_t)&delay, .len = 1});
    await_results(ring, 0, 1, 2, 1, -ETIME);
}

static void through_a_registered_index(void) {
    struct io_uring_rsrc_update update = {.offset = -1, .data = ring};
    if (syscall(SYS_io_uring_register, ring, IORING_REGISTER_RING_FDS, &update, 1) != 1)
        return;
    read_pipes(update.offset, IORING_ENTER_REGISTERED_RING, 1);
    read_pipes(update.offset, IORING_ENTER_REGISTERED_RING, MOST);
    update.data = 0;
    EQ(syscall(SYS_io_uring_register, ring, IORING_UNREGISTER_RING_FDS, &update, 1), 1);
}

static void the_eventfd_is_the_programs(void) {
    int event = SYS(eventfd(0, EFD_NONBLOCK));
    FAILS(syscall(SYS_io_uring_register, ring, IORING_UNREGISTER_EVENTFD, NULL, 0), ENXIO);
    read_pipes(ring, 0, 1);
    OK(syscall(SYS_io_uring_register, ring, IORING_REGISTER_EVENTFD, &event, 1));
    read_pipes(ring, 0, 1);
    EQ(poll(&(struct pollfd){event, POLLIN, 0}, 1, NEVER), 1);
}

THREAD(use_ring) {
    params = (struct io_uring_params){.flags = arg};
    ring = syscall(SYS_io_uring_setup, MOST, &params);
    if (ring < 0)
        return printf("flags %#lx refused with %d\n", arg, errno);
    CHECK(params.features & IORING_FEAT_SINGLE_MMAP);
    queues = map_ring(params.sq_off.array + params.sq_entries * sizeof(int), IORING_OFF_SQ_RING);
    requests = map_ring(params.sq_entries * sizeof *requests, IORING_OFF_SQES);
    for (int count = MOST; count > 0; count--)
        read_pipes(ring, 0, count);
    a_timeout_ends_the_wait();
    through_a_registered_index();
    the_eventfd_is_the_programs();
    return close(ring);
}

int main(void) {
    REPEAT(i, MOST)
        OK(pipe(pipes[i]));
    join(spawn(use_ring, PLAIN));
    join(spawn(use_ring, DEFERRING));
    return passed();
}
