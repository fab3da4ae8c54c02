// Prints whether the loader has _dl_find_object, and whether a system call's site is rewritten.
#include "../check.h"
#include <dlfcn.h>

int main(void) {
    char before[16];
    const void *site = dlsym(RTLD_DEFAULT, "getppid");
    memcpy(before, site, sizeof before);
    become_threaded();
    getppid();
    printf("%s, %s\n", dlsym(RTLD_DEFAULT, "_dl_find_object") ? "found" : "missing",
           memcmp(before, site, sizeof before) ? "patched" : "unchanged");
    return 0;
}
