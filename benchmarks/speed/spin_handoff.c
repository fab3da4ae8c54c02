/* Times two threads that pass work back and forth by spinning on plain loads, with no `pause`. */
#include "sample.h"

#include <stdatomic.h>

enum { IDLE, WORK, STOP };
enum { SPINS_BETWEEN_CHECKS = 1000000 };

static atomic_int mailbox;
static long jobs_done;

/* The worker's spin is bounded by a counter, like that of redis's I/O threads. The sender's is bare. */
static void *work(void *argument) {
    for (;;) {
        for (int spins = 0; spins < SPINS_BETWEEN_CHECKS && mailbox == IDLE; spins++) {
        }
        int message = mailbox;
        if (message == STOP)
            return argument;
        if (message == WORK) {
            jobs_done++;
            mailbox = IDLE;
        }
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        die("usage: %s MILLISECONDS", argv[0]);
    struct sample sample = begin_sample(argv[1]);
    pthread_t worker = start_thread(work, NULL);
    long jobs = 0;
    do {
        mailbox = WORK;
        while (mailbox != IDLE) {
        }
        jobs++;
    } while (!is_over(sample));
    print_sample(sample, 2 * jobs);
    mailbox = STOP;
    join_thread(worker);
    return jobs_done != jobs;
}
