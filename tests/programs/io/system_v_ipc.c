// System V queues and semaphores park only their caller, time out, and report removal.
#include "../check.h"
#include <sys/msg.h>
#include <sys/sem.h>

static int queue, set;

THREAD(trade) {
    struct {
        long type;
        char text[4000];
    } message = {1, ""};
    REPEAT(i, 20) {
        if (arg)
            OK(msgsnd(queue, &message, sizeof message.text, 0));
        else
            EQ(msgrcv(queue, &message, sizeof message.text, 1, 0), sizeof message.text);
    }
    REPEAT(i, 10) {
        OK(semop(set, &(struct sembuf){arg, 1, 0}, 1));
        OK(semop(set, &(struct sembuf){!arg, -1, 0}, 1));
    }
    return 0;
}

THREAD(wait_for_removal) {
    FAILS(semop(set, &(struct sembuf){0, -1, 0}, 1), EIDRM);
    return 0;
}

// These objects outlive a process that is killed, so a child in a group of its own removes them then.
static void remove_objects_at_exit(void) {
    int ends[2];
    OK(pipe(ends));
    pid_t child =
        IN_CHILD(OK(close(ends[1])); drain(ends[0]); msgctl(queue, IPC_RMID, NULL); semctl(set, 0, IPC_RMID));
    OK(setpgid(child, child));
}

int main(void) {
    queue = SYS(msgget(IPC_PRIVATE, 0600));
    set = SYS(semget(IPC_PRIVATE, 2, 0600));
    remove_objects_at_exit();
    run_all(trade, 2);
    TAKES_AT_LEAST(
        2, FAILS(semtimedop(set, &(struct sembuf){0, -1, 0}, 1, &(struct timespec){0, 2 * MS}), EAGAIN));
    pthread_t thread = spawn(wait_for_removal, 0);
    while (SYS(semctl(set, 0, GETNCNT)) == 0)
        nap(200);
    OK(semctl(set, 0, IPC_RMID));
    join(thread);
    OK(msgctl(queue, IPC_RMID, NULL));
    return passed();
}
