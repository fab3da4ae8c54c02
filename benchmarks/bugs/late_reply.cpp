// A client waits 50 ms for a reply that takes 45. If it gives up, the request is answered twice.
#include <cassert>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <thread>

using namespace std::chrono_literals;

static std::mutex lock;
static std::condition_variable answered;
static int answers;

static void serve() {
    std::this_thread::sleep_for(45ms);
    std::lock_guard<std::mutex> guard(lock);
#ifdef FIXED
    if (answers > 0)
        return;
#endif
    answers++;
    answered.notify_one();
}

int main() {
    std::thread server(serve);
    {
        std::unique_lock<std::mutex> guard(lock);
        if (!answered.wait_for(guard, 50ms, [] { return answers > 0; }))
            answers++;
    }
    server.join();
    assert(answers == 1);
}
