// With several threads, setuid has the effect of one call. A second would find the privilege that the first
// regained, and change the real id too.
#include "../check.h"

static void regain_saved_id(void) {
    uid_t saved = geteuid(), user = saved ?: 65534, ids[3];
    OK(setresuid(user, user, saved));
    pthread_t other = start_rival();
    OK(setuid(saved));
    stop_rival(other);
    OK(getresuid(&ids[0], &ids[1], &ids[2]));
    EQ(ids[0], user);
    EQ(ids[1], saved);
    EQ(ids[2], saved);
}

int main(void) {
    become_threaded();
    OK(reap(IN_CHILD(regain_saved_id())));
    return passed();
}
