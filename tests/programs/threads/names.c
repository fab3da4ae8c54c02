// Names are inherited, private, and the same through pthread calls, prctl and /proc.
#include "../check.h"
#include <sys/prctl.h>

static int stage;

static void expect_name(pthread_t thread, const char *wanted) {
    char name[16];
    OK(pthread_getname_np(thread, name, sizeof name));
    OK(strcmp(name, wanted));
}

THREAD(named) {
    expect_name(pthread_self(), "parent");
    OK(prctl(PR_SET_NAME, "a name that is far too long"));
    bump(&stage);
    await(&stage, 2);
    expect_name(pthread_self(), "given");
    char path[64], text[32];
    sprintf(path, "/proc/self/task/%d/comm", gettid());
    slurp(path, text, sizeof text);
    OK(strcmp(text, "given\n"));
    return 0;
}

int main(void) {
    OK(pthread_setname_np(pthread_self(), "parent"));
    pthread_t thread = spawn(named, 0);
    await(&stage, 1);
    expect_name(thread, "a name that is ");
    EQ(pthread_setname_np(thread, "sixteen letters!"), ERANGE);
    OK(pthread_setname_np(thread, "given"));
    bump(&stage);
    join(thread);
    char text[32];
    expect_name(pthread_self(), "parent");
    slurp("/proc/self/comm", text, sizeof text);
    OK(strcmp(text, "parent\n"));
    return passed();
}
