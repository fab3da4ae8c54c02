// Prints the random bytes that a program finds in its auxiliary vector.
#include "../check.h"
#include <sys/auxv.h>

int main(void) {
    become_threaded();
    const unsigned char *bytes = (void *)getauxval(AT_RANDOM);
    REPEAT(i, 16) {
        printf("%02x", bytes[i]);
    }
    return 0;
}
