// A message queue blocks receivers when empty and senders when full, with and without a deadline.
#include "../check.h"
#include <mqueue.h>

static mqd_t queue;

THREAD(trade) {
    REPEAT(i, 50) {
        long value = i;
        if (arg)
            OK(mq_send(queue, (char *)&value, sizeof value, 0));
        else
            EQ(mq_receive(queue, (char *)&value, sizeof value, NULL), sizeof value);
        EQ(value, i);
    }
    return 0;
}

int main(void) {
    char name[32];
    sprintf(name, "/check-%d", getpid());
    queue = SYS(mq_open(name, O_RDWR | O_CREAT | O_EXCL, 0600,
                        &(struct mq_attr){.mq_maxmsg = 1, .mq_msgsize = sizeof(long)}));
    OK(mq_unlink(name));
    run_all(trade, 2);
    struct timespec soon = after(CLOCK_REALTIME, 2);
    FAILS(mq_timedreceive(queue, name, sizeof name, NULL, &soon), ETIMEDOUT);
    AT_LEAST(clock_ns(CLOCK_REALTIME), nanoseconds(soon));
    OK(mq_timedsend(queue, "x", 1, 0, &soon));
    soon = after(CLOCK_REALTIME, 2);
    FAILS(mq_timedsend(queue, "x", 1, 0, &soon), ETIMEDOUT);
    return passed();
}
