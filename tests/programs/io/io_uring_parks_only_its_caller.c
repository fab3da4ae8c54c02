// io_uring_enter waits for as many completions as it was asked to, while the thread that causes them runs.
#include "../check.h"
#include <linux/io_uring.h>

enum { MOST = 2 };
static int pipes[MOST][2], ring;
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

THREAD(read_pipes) {
    char bytes[MOST];
    REPEAT(i, arg) {
        requests[i] = (struct io_uring_sqe){
            .opcode = IORING_OP_READ, .fd = pipes[i][0], .addr = (uintptr_t)&bytes[i], .len = 1};
        word(params.sq_off.array)[*word(params.sq_off.tail) % params.sq_entries] = i;
        bump(word(params.sq_off.tail));
    }
    EQ(syscall(SYS_io_uring_enter, ring, arg, arg, IORING_ENTER_GETEVENTS, NULL, 0L), arg);
    EQ(load(word(params.cq_off.tail)) - *word(params.cq_off.head), arg);
    struct io_uring_cqe *completions = (struct io_uring_cqe *)word(params.cq_off.cqes);
    REPEAT(i, arg) {
        EQ(completions[*word(params.cq_off.head) % params.cq_entries].res, 1);
        bump(word(params.cq_off.head));
        EQ(bytes[i], 'a' + i);
    }
    return 0;
}

int main(void) {
    int refusal = syscall(SYS_io_uring_setup, MOST, &(struct io_uring_params){0}) < 0 ? errno : 0;
    become_threaded();
    if (refusal) {
        FAILS(syscall(SYS_io_uring_setup, MOST, &params), refusal);
        printf("refused with %d\n", refusal);
        return passed();
    }
    ring = SYS(syscall(SYS_io_uring_setup, MOST, &params));
    CHECK(params.features & IORING_FEAT_SINGLE_MMAP);
    queues = map_ring(params.sq_off.array + params.sq_entries * sizeof(int), IORING_OFF_SQ_RING);
    requests = map_ring(params.sq_entries * sizeof *requests, IORING_OFF_SQES);
    REPEAT(i, MOST)
        OK(pipe(pipes[i]));
    for (int count = 1; count <= MOST; count++) {
        pthread_t thread = spawn(read_pipes, count);
        REPEAT(i, count) {
            settle();
            put_byte(pipes[i][1], 'a' + i);
        }
        OK(join(thread));
    }
    return passed();
}
