// A GoogleTest suite of 81 threaded tests. In the 41st, two threads can both open the one connection.
#include <gtest/gtest.h>

#include <mutex>
#include <thread>
#include <vector>

static void on_threads(int count, const std::function<void()> &work) {
    std::vector<std::thread> threads;
    for (int i = 0; i < count; i++)
        threads.emplace_back(work);
    for (std::thread &thread : threads)
        thread.join();
}

class Ledger : public testing::TestWithParam<int> {};

TEST_P(Ledger, KeepsEveryEntry) {
    std::mutex lock;
    std::vector<int> entries;
    on_threads(3, [&] {
        for (int i = 0; i < 10; i++) {
            std::lock_guard<std::mutex> guard(lock);
            entries.push_back(GetParam());
        }
    });
    EXPECT_EQ(entries.size(), 30u);
}

INSTANTIATE_TEST_SUITE_P(Before, Ledger, testing::Range(0, 40));

class Pool : public testing::TestWithParam<int> {
#ifdef FIXED
    std::mutex lock;
#endif

  protected:
    int opened = 0;

    void connect() {
#ifdef FIXED
        std::lock_guard<std::mutex> guard(lock);
#endif
        if (opened == 0)
            opened++;
    }
};

TEST_P(Pool, OpensOneConnection) {
    on_threads(GetParam(), [&] { connect(); });
    EXPECT_EQ(opened, 1);
}

INSTANTIATE_TEST_SUITE_P(Middle, Pool, testing::Values(2));

class Worker : public testing::TestWithParam<int> {};

TEST_P(Worker, ReturnsItsResult) {
    int result = 0;
    on_threads(1, [&] { result = GetParam(); });
    EXPECT_EQ(result, GetParam());
}

INSTANTIATE_TEST_SUITE_P(After, Worker, testing::Range(0, 40));
