/* Trees of threads, joinable and detached, with their own TLS, stack sizes and key destructors. */
#include "soak.h"

#include <stdlib.h>

enum { MAX_CHILDREN = 3, MAX_DEPTH = 2 };

struct node {
    struct random random;
    int depth;
    bool detached;
    /* The threads in this node's tree, itself included: one count travels up, the other is shared. */
    long size;
    atomic_long *started;
    pthread_t thread;
    sem_t destroyed;
};

static pthread_key_t key;
static __thread struct node *volatile own_node;

static void announce_exit(void *node) {
    CHECK(own_node == node);
    CHECK(sem_post(&own_node->destroyed) == 0);
}

static void make_key(void) {
    CHECK(pthread_key_create(&key, announce_exit) == 0);
}

static long raise_children(struct random *random, int depth, atomic_long *started);

static void *live(void *argument) {
    struct node *node = argument;
    CHECK(own_node == NULL && pthread_getspecific(key) == NULL);
    own_node = node;
    CHECK(pthread_setspecific(key, node) == 0);
    ++*node->started;
    dawdle(&node->random);
    node->size = 1 + raise_children(&node->random, node->depth + 1, node->started);
    if (draw(&node->random, 2))
        pthread_exit(own_node);
    return own_node;
}

static struct node *start_node(struct random *random, int depth, atomic_long *started) {
    struct node *node = malloc(sizeof *node);
    CHECK(node);
    *node = (struct node){.random = split(random), .depth = depth, .started = started};
    node->detached = draw(random, 3) == 0;
    CHECK(sem_init(&node->destroyed, 0, 0) == 0);

    pthread_attr_t attributes;
    CHECK(pthread_attr_init(&attributes) == 0);
    if (node->detached)
        CHECK(pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED) == 0);
    if (draw(random, 2))
        CHECK(pthread_attr_setstacksize(&attributes, (size_t)128 * 1024 << draw(random, 4)) == 0);
    CHECK((errno = pthread_create(&node->thread, &attributes, live, node)) == 0);
    CHECK(pthread_attr_destroy(&attributes) == 0);
    return node;
}

static long raise_children(struct random *random, int depth, atomic_long *started) {
    struct node *children[MAX_CHILDREN];
    int count = depth > MAX_DEPTH ? 0 : draw(random, MAX_CHILDREN + 1);
    for (int i = 0; i < count; i++)
        children[i] = start_node(random, depth, started);

    long size = 0;
    while (count > 0) {
        int pick = draw(random, count);
        struct node *child = children[pick];
        children[pick] = children[--count];
        if (!child->detached)
            CHECK(join(child->thread) == child);
        await(&child->destroyed);
        size += child->size;
        free(child);
    }
    return size;
}

void exercise_creation(struct random *random) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    CHECK(pthread_once(&once, make_key) == 0);
    atomic_long started = 0;
    long size = raise_children(random, 0, &started);
    CHECK(size == started);
}
