/* A thread-per-connection echo server on loopback. Prints its port, and exits when its clients have left. */
#include "echo.h"

#include <stdatomic.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

static atomic_long requests;

static void *serve(void *argument) {
    int connection = (intptr_t)argument;
    char message[MESSAGE_BYTES];
    long served = 0;
    for (ssize_t length; (length = must(read(connection, message, sizeof message), "read")) > 0; served++)
        if (must(write(connection, message, length), "write") != length)
            die("a blocking write came up short");
    close(connection);
    requests += served;
    return NULL;
}

int main(int argc, char **argv) {
    if (argc != 2)
        die("usage: %s CONNECTIONS", argv[0]);
    int connections = parse_number(argv[1], "the number of connections", 1, MAX_CONNECTIONS);
    raise_descriptor_limit();

    struct sockaddr_in address = loopback(0);
    int listener = must(socket(AF_INET, SOCK_STREAM, 0), "socket");
    must(bind(listener, (struct sockaddr *)&address, sizeof address), "bind");
    must(listen(listener, connections), "listen");
    must(getsockname(listener, (struct sockaddr *)&address, &(socklen_t){sizeof address}), "getsockname");
    printf("%d\n", ntohs(address.sin_port));
    fflush(stdout);

    pthread_t *threads = allocate(connections, sizeof *threads);
    for (int i = 0; i < connections; i++) {
        intptr_t connection = must(accept(listener, NULL, NULL), "accept");
        send_at_once(connection);
        threads[i] = start_thread(serve, (void *)connection);
    }
    for (int i = 0; i < connections; i++)
        join_thread(threads[i]);

    /* Throughput stops telling servers apart once the client's core is full; this figure does not. */
    printf("%.3f us of CPU a request\n", 1e6 * clock() / CLOCKS_PER_SEC / requests);
    return 0;
}
