// Prints the order in which threads of different POSIX priorities run. The argument picks the scenario.
#include "../check.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static sem_t event;

static void set_priority(pthread_t thread, int priority) {
    OK(pthread_setschedparam(thread, SCHED_FIFO, &(struct sched_param){priority}));
}

static pthread_t spawn_at(int priority, routine *start, long arg) {
    pthread_t thread = spawn(start, arg);
    set_priority(thread, priority);
    return thread;
}

THREAD(say) {
    return putchar(arg);
}

THREAD(say_with_lock) {
    OK(pthread_mutex_lock(&lock));
    putchar(arg);
    return pthread_mutex_unlock(&lock);
}

THREAD(say_when_woken) {
    OK(sem_wait(&event));
    return putchar(arg);
}

static void order(void) {
    const int priorities[] = {2, 7, 1, 9, 5};
    pthread_t threads[5];
    REPEAT(i, 5)
        threads[i] = spawn_at(priorities[i], say, '0' + priorities[i]);
    putchar('m');
    REPEAT(i, 5)
        join(threads[i]);
}

static void inheritance(void) {
    OK(pthread_mutex_lock(&lock));
    pthread_t high = spawn_at(30, say_with_lock, 'h'), middle = spawn_at(20, say, 'm');
    set_priority(pthread_self(), 10);
    putchar('l');
    OK(pthread_mutex_unlock(&lock));
    putchar('L');
    join(high);
    join(middle);
}

static void waking(void) {
    pthread_t high = spawn_at(30, say_when_woken, 'h');
    set_priority(pthread_self(), 10);
    putchar('l');
    OK(sem_post(&event));
    putchar('L');
    join(high);
}

int main(int argc, char **argv) {
    EQ(argc, 2);
    OK(sem_init(&event, 0, 0));
    become_threaded();
    set_priority(pthread_self(), 50);
    if (strcmp(argv[1], "order") == 0)
        order();
    else if (strcmp(argv[1], "inheritance") == 0)
        inheritance();
    else
        waking();
    return 0;
}
