// Times mapping a file and waiting for a std::future, in a process that has many other mappings.
// libstdc++ waits on a futex that may be shared, so the answer depends on what is mapped at its address.
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <future>
#include <sys/mman.h>
#include <thread>
#include <unistd.h>

namespace {

constexpr size_t page = 4096;

[[noreturn]] void fail(const char *call) {
    std::perror(call);
    std::exit(2);
}

int make_file() {
    const int file = memfd_create("page", 0);
    if (file < 0 || ftruncate(file, page) != 0)
        fail("memfd_create");
    return file;
}

// Mappings of one page of a file never merge.
char *map(int file) {
    void *address = mmap(nullptr, page, PROT_READ, MAP_SHARED, file, 0);
    if (address == MAP_FAILED)
        fail("mmap");
    return static_cast<char *>(address);
}

} // namespace

int main(int argc, char **argv) {
    const std::chrono::milliseconds length(argc == 3 ? std::atol(argv[1]) : 0);
    if (length.count() < 1) {
        std::fprintf(stderr, "usage: %s MILLISECONDS MAPPINGS\n", argv[0]);
        return 2;
    }
    const int filler = make_file(), file = make_file();
    for (long left = std::atol(argv[2]); left > 0; left--)
        map(filler);
    // What a process's first thread costs is no part of the figure.
    std::async(std::launch::async, [] {}).get();

    const auto start = std::chrono::steady_clock::now();
    std::chrono::duration<double, std::nano> elapsed{};
    long operations = 0;
    for (; elapsed < length; operations++) {
        char *data = map(file);
        std::promise<char> promise;
        std::future<char> first_byte = promise.get_future();
        std::thread reader([&] { promise.set_value(*data); });
        const char byte = first_byte.get();
        reader.join();
        if (byte != 0)
            return 1;
        munmap(data, page);
        elapsed = std::chrono::steady_clock::now() - start;
    }
    std::printf("%.3f ns/op\n", elapsed.count() / operations);
}
