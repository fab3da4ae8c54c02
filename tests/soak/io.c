/* A patterned stream through a pipe or socket, long enough to block both ends. */
#include "soak.h"

#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

enum { MAX_LENGTH = 400000, MAX_READ = 32768 };

enum readiness { JUST_READ, POLL, EPOLL, READINESS_KINDS };

struct stream {
    struct random random;
    int descriptor;
    size_t length;
};

static unsigned char byte_at(size_t offset) {
    return offset % 251;
}

static void *write_stream(void *argument) {
    struct stream *stream = argument;
    unsigned char *bytes = malloc(stream->length);
    CHECK(bytes);
    for (size_t i = 0; i < stream->length; i++)
        bytes[i] = byte_at(i);
    /* A signal may cut a write short. */
    for (size_t sent = 0; sent < stream->length;) {
        size_t piece = 1 + draw(&stream->random, stream->length - sent);
        ssize_t count = write(stream->descriptor, bytes + sent, piece);
        CHECK(count > 0);
        sent += count;
        dawdle(&stream->random);
    }
    free(bytes);
    CHECK(close(stream->descriptor) == 0);
    return NULL;
}

static void await_input(int descriptor, int poller, enum readiness readiness) {
    if (readiness == POLL)
        CHECK(TEMP_FAILURE_RETRY(poll(&(struct pollfd){.fd = descriptor, .events = POLLIN}, 1, -1)) == 1);
    else if (readiness == EPOLL)
        CHECK(TEMP_FAILURE_RETRY(epoll_wait(poller, &(struct epoll_event){0}, 1, -1)) == 1);
}

static size_t read_stream(int descriptor, struct random *random) {
    int poller = epoll_create1(EPOLL_CLOEXEC);
    CHECK(epoll_ctl(poller, EPOLL_CTL_ADD, descriptor, &(struct epoll_event){.events = EPOLLIN}) == 0);

    unsigned char bytes[MAX_READ];
    size_t received = 0;
    for (ssize_t count = 1; count > 0; received += count) {
        await_input(descriptor, poller, draw(random, READINESS_KINDS));
        count = read(descriptor, bytes, 1 + draw(random, MAX_READ));
        CHECK(count >= 0);
        for (ssize_t i = 0; i < count; i++)
            CHECK(bytes[i] == byte_at(received + i));
    }
    CHECK(close(poller) == 0);
    return received;
}

void exercise_io(struct random *random) {
    int ends[2];
    if (draw(random, 2))
        CHECK(pipe2(ends, O_CLOEXEC) == 0);
    else
        CHECK(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) == 0);
    struct stream stream = {.random = split(random), .descriptor = ends[1]};
    stream.length = 1 + draw(random, MAX_LENGTH);
    pthread_t writer = start(write_stream, &stream);
    CHECK(read_stream(ends[0], random) == stream.length);
    join(writer);
    CHECK(close(ends[0]) == 0);
}
