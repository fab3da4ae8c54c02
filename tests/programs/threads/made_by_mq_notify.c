// The threads that glibc makes for mq_notify work as the first threads.
#include "../check.h"
#include <mqueue.h>

static int notified;

static void notify(UNUSED union sigval value) {
    witness();
    bump(&notified);
}

int main(void) {
    char name[32], text[8];
    sprintf(name, "/check-%d", getpid());
    struct mq_attr attr = {.mq_maxmsg = 1, .mq_msgsize = sizeof text};
    mqd_t queue = SYS(mq_open(name, O_RDWR | O_CREAT | O_EXCL, 0600, &attr));
    OK(mq_unlink(name));
    struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = notify};
    OK(mq_notify(queue, &event));
    OK(mq_send(queue, "hi", 3, 0));
    await(&notified, 1);
    EQ(mq_receive(queue, text, sizeof text, NULL), 3);
    return passed();
}
