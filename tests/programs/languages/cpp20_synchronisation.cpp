// The C++20 primitives, several of which call futex directly, work.
#include "../check.h"
#include <atomic>
#include <barrier>
#include <condition_variable>
#include <future>
#include <latch>
#include <thread>
#include <vector>

int main() {
    std::atomic<int> turn = 0;
    std::latch finished(3);
    int phases = 0;
    std::barrier barrier(3, [&]() noexcept { phases++; });
    std::vector<std::jthread> threads;
    REPEAT(me, 3)
        threads.emplace_back([&, me](std::stop_token stop) {
            witness();
            REPEAT(i, 20) {
                for (int seen; (seen = turn) % 3 != me;)
                    turn.wait(seen);
                turn++;
                turn.notify_all();
                barrier.arrive_and_wait();
            }
            finished.count_down();
            std::mutex lock;
            std::unique_lock held(lock);
            std::condition_variable_any().wait(held, stop, [] { return false; });
        });
    finished.wait();
    EQ(turn.load(), 60);
    EQ(phases, 20);
    threads.clear();
    std::promise<int> promise;
    auto future = promise.get_future();
    CHECK(future.wait_for(std::chrono::milliseconds(2)) == std::future_status::timeout);
    auto doubled = std::async(std::launch::async, [&] { return 2 * future.get(); });
    promise.set_value(21);
    EQ(doubled.get(), 42);
    return passed();
}
