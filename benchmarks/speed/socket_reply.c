/* Times a thread that answers another process over a socket, while a second thread computes. */
#include "../xorshift.h"
#include "sample.h"

#include <sched.h>
#include <stdatomic.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

static atomic_bool finished;

/* Real work, which no scheduler may take for a spin. */
static void *compute(void *argument) {
    while (!finished)
        burn(100000);
    return argument;
}

static void *answer(void *socket) {
    int descriptor = *(int *)socket;
    char byte = 0;
    /* The first byte tells the client that both threads exist. */
    do
        must(write(descriptor, &byte, 1), "write");
    while (must(read(descriptor, &byte, 1), "read") == 1);
    return NULL;
}

static void await_byte(int socket) {
    char byte;
    if (must(read(socket, &byte, 1), "read") != 1)
        die("the server hung up");
}

static void ask(int socket, const char *milliseconds) {
    await_byte(socket);
    struct sample sample = begin_sample(milliseconds);
    long replies = 0;
    do {
        must(write(socket, "?", 1), "write");
        await_byte(socket);
        replies++;
    } while (!is_over(sample));
    print_sample(sample, replies);
}

static void move_to_cpu(const char *number) {
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET(parse_number(number, "the client's CPU", 0, CPU_SETSIZE - 1), &cpus);
    must(sched_setaffinity(0, sizeof cpus, &cpus), "sched_setaffinity");
}

int main(int argc, char **argv) {
    if (argc != 2 && argc != 3)
        die("usage: %s MILLISECONDS [CLIENT_CPU]", argv[0]);
    int sockets[2];
    must(socketpair(AF_UNIX, SOCK_STREAM, 0, sockets), "socketpair");
    /* The client is forked before the first thread, so it always talks to the kernel directly. */
    pid_t client = must(fork(), "fork");
    close(sockets[client ? 0 : 1]);
    if (client == 0) {
        if (argc == 3)
            move_to_cpu(argv[2]);
        ask(sockets[0], argv[1]);
        return 0;
    }

    pthread_t busy = start_thread(compute, NULL);
    join_thread(start_thread(answer, &sockets[1]));
    finished = true;
    join_thread(busy);
    int status;
    must(waitpid(client, &status, 0), "waitpid");
    return status == 0 ? 0 : EXIT_CANNOT_RUN;
}
