// The threads that glibc makes for getaddrinfo_a work as the first threads. The name is numeric, so nothing
// is looked up.
#include "../check.h"
#include <netdb.h>

static int notified;

static void notify(UNUSED union sigval value) {
    witness();
    bump(&notified);
}

int main(void) {
    struct addrinfo hints = {.ai_flags = AI_NUMERICHOST, .ai_family = AF_INET, .ai_socktype = SOCK_STREAM};
    struct gaicb request = {.ar_name = "127.0.0.1", .ar_request = &hints}, *list[] = {&request};
    struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = notify};
    OK(getaddrinfo_a(GAI_NOWAIT, list, 1, &event));
    await(&notified, 1);
    OK(gai_error(&request));
    EQ(((struct sockaddr_in *)request.ar_result->ai_addr)->sin_addr.s_addr, htonl(INADDR_LOOPBACK));
    return passed();
}
