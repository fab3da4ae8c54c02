// A seat is checked and booked in two scopes of a lock that is only an atomic flag, and makes no call.
#include <atomic>
#include <cassert>
#include <mutex>
#include <thread>

class SpinLock {
    std::atomic_flag held = ATOMIC_FLAG_INIT;

  public:
    void lock() {
        while (held.test_and_set(std::memory_order_acquire))
            std::this_thread::yield();
    }
    void unlock() {
        held.clear(std::memory_order_release);
    }
};

static SpinLock lock;
static int seats = 1;

static void book() {
    std::unique_lock<SpinLock> guard(lock);
    bool is_free = seats > 0;
#ifndef FIXED
    guard.unlock();
    guard.lock();
#endif
    if (is_free)
        seats--;
}

int main() {
    std::thread first(book), second(book);
    first.join();
    second.join();
    assert(seats == 0);
}
