/* Both threads hold a lock while they update the stock, but not the same one. */
#include <assert.h>
#include <pthread.h>

enum { ORDERS = 3 };

static pthread_mutex_t stock_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t sales_lock = PTHREAD_MUTEX_INITIALIZER;
static int stock = ORDERS, sales;

static void *restock(void *arg) {
    for (int i = 0; i < ORDERS; i++) {
        pthread_mutex_lock(&stock_lock);
        stock++;
        pthread_mutex_unlock(&stock_lock);
    }
    return arg;
}

static void *sell(void *arg) {
    for (int i = 0; i < ORDERS; i++) {
        pthread_mutex_lock(&sales_lock);
        sales++;
#ifdef FIXED
        pthread_mutex_lock(&stock_lock);
        stock--;
        pthread_mutex_unlock(&stock_lock);
#else
        stock--;
#endif
        pthread_mutex_unlock(&sales_lock);
    }
    return arg;
}

int main(void) {
    pthread_t supplier, seller;
    pthread_create(&supplier, NULL, restock, NULL);
    pthread_create(&seller, NULL, sell, NULL);
    pthread_join(supplier, NULL);
    pthread_join(seller, NULL);
    assert(stock == ORDERS && sales == ORDERS);
}
