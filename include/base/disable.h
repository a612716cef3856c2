/*
 * A disable is a mutex, and an event is a condition variable. The name is the thesis's "software
 * disable". Each disable guards one table that tasks share.
 *
 * 1. Disables are entered (locked) in rising rank, which is the order in which the layers call each
 *    other. So they cannot deadlock.
 * 2. None is held across a device wait or a socket write. A task that must sleep does so in
 *    disable_wait(), which unlocks the disable meanwhile.
 *
 * Builds with CHECK_DISABLES assert both rules.
 */
#ifndef BASE_DISABLE_H
#define BASE_DISABLE_H

#include <assert.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <time.h>

/* The lock order. */
enum disable_rank {
    RANK_MOUNTS,
    RANK_SERVER,
    RANK_USERS,
    RANK_WATCHER,
    RANK_AFD,
    RANK_BARRIER, /* the commit barrier */
    RANK_AVDF,
    RANK_BCT,
    RANK_AABM,
    RANK_DRIVE,
};

struct disable {
    pthread_mutex_t mutex;
    enum disable_rank rank;
};

/* Something that tasks wait for. An event is always used with the same disable. */
struct event {
    pthread_cond_t condition;
};

#ifdef CHECK_DISABLES
/* One bit per rank that this thread holds. Weak, so that every object file shares one. */
__attribute__((weak)) _Thread_local uint32_t disables_held;

static inline void disable_note_entry(enum disable_rank rank)
{
    assert(disables_held >> rank == 0);
    disables_held |= 1U << rank;
}

static inline void disable_note_exit(enum disable_rank rank)
{
    assert(disables_held & 1U << rank);
    disables_held &= ~(1U << rank);
}

/* Call it wherever the task may sleep for long. */
static inline void disable_assert_none(void)
{
    assert(disables_held == 0);
}
#else
#define disable_note_entry(rank) ((void)0)
#define disable_note_exit(rank)  ((void)0)
#define disable_assert_none()    ((void)0)
#endif

static inline void disable_init(struct disable *disable, enum disable_rank rank)
{
    *disable = (struct disable){.mutex = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP, .rank = rank};
}

static inline void disable_destroy(struct disable *disable)
{
    pthread_mutex_destroy(&disable->mutex);
}

static inline void disable_enter(struct disable *disable)
{
    disable_note_entry(disable->rank);
    pthread_mutex_lock(&disable->mutex);
}

static inline void disable_leave(struct disable *disable)
{
    disable_note_exit(disable->rank);
    pthread_mutex_unlock(&disable->mutex);
}

/* Sleeps until `event` is announced. Wake-ups may be spurious. No other disable may be held. */
static inline void disable_wait(struct disable *disable, struct event *event)
{
    disable_note_exit(disable->rank);
    disable_assert_none();
    pthread_cond_wait(&event->condition, &disable->mutex);
    disable_note_entry(disable->rank);
}

#define NS_PER_MS     UINT64_C(1000000)
#define NS_PER_SECOND UINT64_C(1000000000)

/* Nanoseconds on the clock that deadlines are measured by. */
static inline uint64_t monotonic_ns(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}

static inline struct timespec deadline_of(uint64_t deadline_ns)
{
    return (struct timespec){(time_t)(deadline_ns / NS_PER_SECOND),
                             (long)(deadline_ns % NS_PER_SECOND)};
}

/* As disable_wait(), but wakes at `deadline_ns` at the latest. */
static inline void disable_wait_until(struct disable *disable, struct event *event,
                                      uint64_t deadline_ns)
{
    const struct timespec deadline = deadline_of(deadline_ns);

    disable_note_exit(disable->rank);
    disable_assert_none();
    pthread_cond_timedwait(&event->condition, &disable->mutex, &deadline);
    disable_note_entry(disable->rank);
}

static inline void event_init(struct event *event)
{
    pthread_condattr_t attributes;

    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(&event->condition, &attributes);
    pthread_condattr_destroy(&attributes);
}

static inline void event_destroy(struct event *event)
{
    pthread_cond_destroy(&event->condition);
}

/* Wakes every task that waits for `event`. */
static inline void event_announce(struct event *event)
{
    pthread_cond_broadcast(&event->condition);
}

#endif
