// Each method of the stack is thread-safe, but `empty` followed by `pop` is not.
#include <mutex>
#include <optional>
#include <thread>
#include <vector>

class Stack {
    std::mutex lock;
    std::vector<int> items{1, 2, 3};

public:
    bool empty() {
        std::lock_guard<std::mutex> guard(lock);
        return items.empty();
    }

    std::optional<int> pop() {
        std::lock_guard<std::mutex> guard(lock);
        if (items.empty())
            return std::nullopt;
        int item = items.back();
        items.pop_back();
        return item;
    }
};

static void drain(Stack *stack, int *sum) {
#ifdef FIXED
    while (auto item = stack->pop())
        *sum += *item;
#else
    while (!stack->empty())
        *sum += stack->pop().value();
#endif
}

int main() {
    Stack stack;
    int sums[2] = {};
    std::thread first(drain, &stack, &sums[0]), second(drain, &stack, &sums[1]);
    first.join();
    second.join();
    return sums[0] + sums[1] != 6;
}
