// The C++20 thread library. Much of it waits on futexes directly, past every pthread function.
#include <atomic>
#include <barrier>
#include <chrono>
#include <condition_variable>
#include <future>
#include <iostream>
#include <latch>
#include <mutex>
#include <semaphore>
#include <shared_mutex>
#include <stdexcept>
#include <thread>
#include <vector>

using namespace std::chrono_literals;

namespace {

constexpr int threads = 4;

void on_threads(auto body) {
    std::vector<std::jthread> running;
    for (int id = 0; id < threads; id++)
        running.emplace_back(body, id);
}

void atomic_waits() {
    std::atomic<int> turn = 0;
    on_threads([&](int id) {
        for (int mine = id; mine < 2000; mine += threads) {
            for (int seen; (seen = turn) != mine;)
                turn.wait(seen);
            turn++;
            turn.notify_all();
        }
    });
    std::cout << "atomic wait: " << turn << '\n';
}

void barriers() {
    std::atomic<long> sum = 0;
    long checksum = 0;
    std::latch start(threads);
    std::barrier phase_end(threads,
                           [&]() noexcept { checksum = (checksum * 31 + sum.exchange(0)) % 1000003; });
    on_threads([&](int id) {
        start.arrive_and_wait();
        for (int phase = 0; phase < 200; phase++) {
            sum += phase * id;
            phase_end.arrive_and_wait();
        }
    });
    std::cout << "barrier: " << checksum << '\n';
}

void semaphores() {
    std::counting_semaphore<> items(0);
    std::atomic<int> taken = 0;
    on_threads([&](int id) {
        for (int i = 0; i < 2000; i++) {
            if (id % 2) {
                items.release();
                continue;
            }
            // libstdc++ 12 can miss a release in the untimed acquire, on kernel threads too.
            while (!items.try_acquire_for(10ms)) {
            }
            taken++;
        }
    });
    std::cout << "semaphore: " << taken << ", left over: " << items.try_acquire_for(5ms) << '\n';
}

void shared_locks() {
    std::shared_mutex mutex;
    long first = 0, second = 0;
    std::atomic<int> torn = 0;
    on_threads([&](int) {
        for (int i = 0; i < 500; i++) {
            {
                std::unique_lock writing(mutex);
                first++;
                std::this_thread::yield();
                second++;
            }
            std::shared_lock reading(mutex);
            torn += first != second;
        }
    });
    std::cout << "shared mutex: " << first << ", torn reads: " << torn << '\n';
}

void futures() {
    auto answer = std::async(std::launch::async,
                             [] { return std::async(std::launch::async, [] { return 6; }).get() * 7; });
    std::cout << "future: " << answer.get() << '\n';
    try {
        std::async(std::launch::async, [] { throw std::runtime_error("from another thread"); }).get();
    } catch (const std::runtime_error &error) {
        std::cout << "exception: " << error.what() << '\n';
    }
}

void stop_tokens() {
    struct Farewell {
        ~Farewell() {
            std::cout << "thread_local: destroyed\n";
        }
    };
    std::jthread waiter([](std::stop_token stop) {
        thread_local Farewell farewell;
        std::mutex mutex;
        std::unique_lock held(mutex);
        std::condition_variable_any().wait(held, stop, [] { return false; });
        std::cout << "stop requested: " << stop.stop_requested() << '\n';
    });
    std::this_thread::sleep_for(10ms);
}

} // namespace

int main() {
    atomic_waits();
    barriers();
    semaphores();
    shared_locks();
    futures();
    stop_tokens();
}
