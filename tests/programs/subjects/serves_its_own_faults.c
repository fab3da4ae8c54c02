// One thread serves another's page fault through userfaultfd. With an argument, it has had a thread
// before. With two, the server waits before the memory is registered.
#include "../check.h"
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>

enum { PAGE = 4096, UNAVAILABLE = 77 };

THREAD(serve) {
    static _Alignas(PAGE) char filling[PAGE] = {42};
    struct uffd_msg message;
    EQ(read(arg, &message, sizeof message), sizeof message);
    struct uffdio_copy copy = {.dst = message.arg.pagefault.address, .src = (uintptr_t)filling, .len = PAGE};
    return ioctl(arg, UFFDIO_COPY, &copy);
}

int main(int argc, UNUSED char **argv) {
    if (argc > 1)
        become_threaded();
    int faults = syscall(SYS_userfaultfd, UFFD_USER_MODE_ONLY);
    if (faults < 0)
        return UNAVAILABLE;
    OK(ioctl(faults, UFFDIO_API, &(struct uffdio_api){.api = UFFD_API}));
    pthread_t server = spawn(serve, faults);
    if (argc > 2)
        settle();
    volatile char *page = map(PAGE, MAP_PRIVATE);
    struct uffdio_register range = {.range = {(uintptr_t)page, PAGE}, .mode = UFFDIO_REGISTER_MODE_MISSING};
    OK(ioctl(faults, UFFDIO_REGISTER, &range));
    EQ(*page, 42);
    OK(join(server));
    return passed();
}
