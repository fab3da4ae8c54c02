// thread_local objects, function statics and exceptions in flight belong to the right thread.
#include "../check.h"
#include <exception>

static int destroyed, initialised;

struct Local {
    pid_t owner = gettid();
    ~Local() {
        nap(100);
        EQ(gettid(), owner);
        bump(&destroyed);
    }
};

struct Slow {
    Slow() {
        settle();
        bump(&initialised);
    }
};

struct SleepsWhileUnwinding {
    ~SleepsWhileUnwinding() {
        nap(200);
        EQ(std::uncaught_exceptions(), 1);
    }
};

THREAD(work) {
    thread_local Local local;
    static Slow slow;
    EQ(load(&initialised), 1);
    EQ(local.owner, gettid());
    REPEAT(i, 20) {
        try {
            try {
                SleepsWhileUnwinding guard;
                throw arg;
            } catch (...) {
                nap(100);
                throw;
            }
        } catch (long thrown) {
            EQ(thrown, arg);
        }
    }
    return 0;
}

int main() {
    run_all(work, 4);
    EQ(destroyed, 4);
    return passed();
}
