/* Mutexes and a rwlock that all workers share, and a condition variable and a barrier of a round's own. */
#include "soak.h"

enum { TEAM = 3, TURNS = 12 };

static void hold_mutex(struct random *random) {
    static struct {
        pthread_mutex_t mutex;
        struct random *volatile holder;
    } rooms[] = {
        {.mutex = PTHREAD_MUTEX_INITIALIZER},
        {.mutex = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP},
        {.mutex = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP},
    };
    unsigned room = draw(random, COUNT_OF(rooms));
    pthread_mutex_t *mutex = &rooms[room].mutex;

    struct timespec deadline = deadline_in(CLOCK_REALTIME, draw(random, 200 * NS_PER_US));
    int error = draw(random, 2) ? pthread_mutex_trylock(mutex) : pthread_mutex_timedlock(mutex, &deadline);
    if (error == EBUSY || error == ETIMEDOUT)
        error = pthread_mutex_lock(mutex);
    CHECK(error == 0);

    CHECK(rooms[room].holder == NULL);
    rooms[room].holder = random;
    dawdle(random);
    CHECK(rooms[room].holder == random);
    rooms[room].holder = NULL;
    CHECK(pthread_mutex_unlock(mutex) == 0);
}

static void hold_rwlock(struct random *random) {
    static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
    static volatile unsigned long begun, finished;

    bool writing = draw(random, 4) == 0;
    CHECK((writing ? pthread_rwlock_wrlock(&rwlock) : pthread_rwlock_rdlock(&rwlock)) == 0);
    unsigned long version = begun;
    CHECK(finished == version);
    if (writing)
        begun = ++version;
    dawdle(random);
    CHECK(begun == version);
    if (writing)
        finished = version;
    CHECK(pthread_rwlock_unlock(&rwlock) == 0);
}

struct team {
    pthread_mutex_t mutex;
    pthread_cond_t turn_changed;
    pthread_barrier_t finish;
    int turn;
    atomic_int serial_threads;
};

struct player {
    struct team *team;
    struct random random;
    int number;
};

static void wait_for_change(struct team *team, struct random *random) {
    /* Most waits have no timeout, which would cover up a lost wake-up. */
    if (draw(random, 4)) {
        CHECK(pthread_cond_wait(&team->turn_changed, &team->mutex) == 0);
        return;
    }
    struct timespec deadline = deadline_in(CLOCK_MONOTONIC, draw(random, 200 * NS_PER_US));
    int error = pthread_cond_clockwait(&team->turn_changed, &team->mutex, CLOCK_MONOTONIC, &deadline);
    CHECK(error == 0 || error == ETIMEDOUT);
}

static void *play(void *argument) {
    struct player *player = argument;
    struct team *team = player->team;
    for (int mine = player->number; mine < TURNS; mine += TEAM) {
        (draw(&player->random, 2) ? hold_mutex : hold_rwlock)(&player->random);
        CHECK(pthread_mutex_lock(&team->mutex) == 0);
        while (team->turn != mine)
            wait_for_change(team, &player->random);
        team->turn++;
        CHECK(pthread_mutex_unlock(&team->mutex) == 0);
        CHECK(pthread_cond_broadcast(&team->turn_changed) == 0);
    }
    team->serial_threads += pthread_barrier_wait(&team->finish) == PTHREAD_BARRIER_SERIAL_THREAD;
    CHECK(team->turn == TURNS);
    return NULL;
}

void exercise_locks(struct random *random) {
    struct team team = {.mutex = PTHREAD_MUTEX_INITIALIZER, .turn_changed = PTHREAD_COND_INITIALIZER};
    CHECK(pthread_barrier_init(&team.finish, NULL, TEAM) == 0);

    struct player players[TEAM];
    pthread_t threads[TEAM];
    for (int i = 0; i < TEAM; i++) {
        players[i] = (struct player){.team = &team, .random = split(random), .number = i};
        threads[i] = start(play, &players[i]);
    }
    for (int i = 0; i < TEAM; i++)
        join(threads[i]);

    CHECK(team.serial_threads == 1);
    CHECK(pthread_barrier_destroy(&team.finish) == 0);
    CHECK(pthread_cond_destroy(&team.turn_changed) == 0);
    CHECK(pthread_mutex_destroy(&team.mutex) == 0);
}
