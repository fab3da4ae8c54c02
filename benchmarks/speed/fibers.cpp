// The workloads of primitives.c on Boost.Fiber, with its default scheduler and stacks.
#include <boost/fiber/condition_variable.hpp>
#include <boost/fiber/fiber.hpp>
#include <boost/fiber/mutex.hpp>
#include <boost/fiber/operations.hpp>

#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <mutex>
#include <string>

namespace {

namespace fibers = boost::fibers;

template <typename Player> void play_pair(Player player) {
    fibers::fiber even(player, 0), odd(player, 1);
    even.join();
    odd.join();
}

void yield(long operations) {
    long turn = 0;
    play_pair([&](long first) {
        for (long mine = first; mine < operations; mine += 2) {
            while (turn != mine)
                boost::this_fiber::yield();
            turn++;
        }
    });
}

void condvar(long operations) {
    long turn = 0;
    fibers::mutex mutex;
    fibers::condition_variable turn_changed;
    play_pair([&](long first) {
        for (long mine = first; mine < operations; mine += 2) {
            std::unique_lock<fibers::mutex> held(mutex);
            turn_changed.wait(held, [&] { return turn == mine; });
            turn++;
            turn_changed.notify_one();
        }
    });
}

void lock(long operations) {
    [[maybe_unused]] volatile long guarded;
    fibers::mutex mutex;
    for (long i = 0; i < operations; i++) {
        std::lock_guard<fibers::mutex> held(mutex);
        guarded = i;
    }
}

void create(long operations) {
    for (long i = 0; i < operations; i++)
        fibers::fiber([] {}).join();
}

} // namespace

int main(int argc, char **argv) {
    const std::map<std::string, void (*)(long)> workloads{
        {"yield", yield}, {"condvar", condvar}, {"lock", lock}, {"create", create}};
    const long operations = argc == 3 ? std::atol(argv[2]) : 0;
    if (operations < 1 || !workloads.count(argv[1])) {
        std::fprintf(stderr, "usage: %s yield|condvar|lock|create OPERATIONS\n", argv[0]);
        return 2;
    }

    const auto workload = workloads.at(argv[1]);
    const auto start = std::chrono::steady_clock::now();
    workload(operations);
    const std::chrono::duration<double, std::nano> elapsed = std::chrono::steady_clock::now() - start;
    std::printf("%.3f ns/op\n", elapsed.count() / operations);
}
