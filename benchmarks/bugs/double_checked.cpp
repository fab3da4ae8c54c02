// Double-checked locking publishes the pointer before the object behind it is filled in.
#include <atomic>
#include <cassert>
#include <mutex>
#include <thread>

struct Config {
    int port = 0;
};

static std::mutex lock;
#ifdef FIXED
static std::atomic<Config *> instance;
#else
static Config *instance;
#endif

static Config *config() {
    if (!instance) {
        std::lock_guard<std::mutex> guard(lock);
        if (!instance) {
            Config *fresh = new Config;
#ifdef FIXED
            fresh->port = 8080;
            instance = fresh;
#else
            instance = fresh;
            fresh->port = 8080;
#endif
        }
    }
    return instance;
}

static void serve() { assert(config()->port == 8080); }

int main() {
    std::thread first(serve), second(serve);
    first.join();
    second.join();
    delete config();
}
