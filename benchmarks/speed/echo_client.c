/* Keeps one checked message in flight on each of many loopback connections, and prints the throughput. */
#include "echo.h"

#include <stdio.h>
#include <sys/epoll.h>
#include <unistd.h>

enum { BATCH = 256, PATIENCE_MS = 10000 };

struct connection {
    int socket;
    uint64_t message[MESSAGE_BYTES / sizeof(uint64_t)];
};

static void send_request(struct connection *connection) {
    connection->message[0]++;
    if (must(write(connection->socket, connection->message, MESSAGE_BYTES), "write") != MESSAGE_BYTES)
        die("a blocking write came up short");
}

static void receive_echo(const struct connection *connection) {
    char echo[MESSAGE_BYTES];
    if (must(recv(connection->socket, echo, sizeof echo, MSG_WAITALL), "recv") != MESSAGE_BYTES)
        die("the server closed a connection");
    if (memcmp(echo, connection->message, MESSAGE_BYTES) != 0)
        die("an echo differs from its request");
}

static void open_connection(struct connection *connection, int port, int poller) {
    struct sockaddr_in address = loopback(port);
    connection->socket = must(socket(AF_INET, SOCK_STREAM, 0), "socket");
    connection->message[1] = connection->socket;
    must(connect(connection->socket, (struct sockaddr *)&address, sizeof address), "connect");
    send_at_once(connection->socket);
    struct epoll_event event = {.events = EPOLLIN, .data.ptr = connection};
    must(epoll_ctl(poller, EPOLL_CTL_ADD, connection->socket, &event), "epoll_ctl");

    /* One exchange, so that the server's thread exists before the clock starts. */
    send_request(connection);
    receive_echo(connection);
}

/* Sends new requests until the deadline, collects the last echoes, and returns how many came. */
static long exchange(struct connection *connections, int count, int poller, int64_t deadline) {
    for (int i = 0; i < count; i++)
        send_request(&connections[i]);
    long echoes = 0;
    for (int in_flight = count; in_flight > 0;) {
        struct epoll_event events[BATCH];
        int ready = must(epoll_wait(poller, events, BATCH, PATIENCE_MS), "epoll_wait");
        if (ready == 0)
            die("the server left %d requests unanswered", in_flight);
        int more = now_ns() < deadline;
        for (int i = 0; i < ready; i++, echoes++) {
            receive_echo(events[i].data.ptr);
            if (more)
                send_request(events[i].data.ptr);
            else
                in_flight--;
        }
    }
    return echoes;
}

int main(int argc, char **argv) {
    if (argc != 4)
        die("usage: %s PORT CONNECTIONS MILLISECONDS", argv[0]);
    int port = parse_number(argv[1], "the port", 1, 65535);
    int count = parse_number(argv[2], "the number of connections", 1, MAX_CONNECTIONS);
    int64_t duration = parse_number(argv[3], "the number of milliseconds", 1, 3600000) * NS_PER_MS;
    raise_descriptor_limit();

    int poller = must(epoll_create1(0), "epoll_create1");
    struct connection *connections = allocate(count, sizeof *connections);
    for (int i = 0; i < count; i++)
        open_connection(&connections[i], port, poller);

    int64_t start = now_ns();
    long echoes = exchange(connections, count, poller, start + duration);
    printf("%.0f requests/s\n", (double)echoes * NS_PER_S / (now_ns() - start));
    return 0;
}
