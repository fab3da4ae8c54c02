/* Two transfers in opposite directions take the same two locks in opposite orders. */
#include <assert.h>
#include <pthread.h>

struct account {
    pthread_mutex_t lock;
    int balance;
};

static struct account checking = {PTHREAD_MUTEX_INITIALIZER, 100};
static struct account savings = {PTHREAD_MUTEX_INITIALIZER, 100};

static void transfer(struct account *from, struct account *to, int amount) {
#ifdef FIXED
    pthread_mutex_lock(&checking.lock);
    pthread_mutex_lock(&savings.lock);
#else
    pthread_mutex_lock(&from->lock);
    pthread_mutex_lock(&to->lock);
#endif
    from->balance -= amount;
    to->balance += amount;
    pthread_mutex_unlock(&to->lock);
    pthread_mutex_unlock(&from->lock);
}

static void *save(void *arg) {
    transfer(&checking, &savings, 10);
    return arg;
}

static void *spend(void *arg) {
    transfer(&savings, &checking, 30);
    return arg;
}

int main(void) {
    pthread_t saver, spender;
    pthread_create(&saver, NULL, save, NULL);
    pthread_create(&spender, NULL, spend, NULL);
    pthread_join(saver, NULL);
    pthread_join(spender, NULL);
    assert(checking.balance == 120 && savings.balance == 80);
}
