// A lock-order inversion that the C++ library's wrappers stand in front of.
#include <barrier>
#include <mutex>
#include <thread>

struct Account {
    std::mutex lock;
    int balance = 0;
};

static std::barrier both_hold_one(2);

static void transfer(Account *from, Account *to) {
    std::lock_guard first(from->lock);
    both_hold_one.arrive_and_wait();
    std::lock_guard second(to->lock);
    from->balance--;
    to->balance++;
}

int main() {
    Account a, b;
    std::thread forward(transfer, &a, &b), backward(transfer, &b, &a);
    forward.join();
    backward.join();
}
