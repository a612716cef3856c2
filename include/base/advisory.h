/*
 * Advisory locks: those of flock(2) and fcntl(2). They stop only other advisory locks, never a read
 * or a write, and have nothing to do with the interlock or with a record file's lock.
 */
#ifndef BASE_ADVISORY_H
#define BASE_ADVISORY_H

#include "base/file.h"
#include "base/status.h"

#define ADVISORY_LOCKS_MAX 16384 /* that one user holds or waits for */

/* As in Linux, locks of different kinds never conflict. */
enum advisory_kind {
    ADVISORY_RANGE, /* fcntl(2) */
    ADVISORY_FLOCK, /* flock(2); its range is the whole file */
};

enum advisory_mode {
    ADVISORY_NONE, /* unlocks */
    ADVISORY_SHARED,
    ADVISORY_EXCLUSIVE,
};

struct advisory_lock {
    enum advisory_kind kind;
    enum advisory_mode mode;
    uint64_t first;
    uint64_t last;  /* inclusive; FILE_SIZE_MAX: however far the file grows */
    uint64_t owner; /* within its session. One owner's locks replace each other. */
    uint32_t pid;   /* only to be reported */
};

/* The size of a lock's range as fcntl(2) gives it: 0 if it has no end. */
static inline uint64_t advisory_size(const struct advisory_lock *lock)
{
    return lock->last == FILE_SIZE_MAX ? 0 : lock->last - lock->first + 1;
}

/* The reverse. The range must end by FILE_SIZE_MAX. */
static inline uint64_t advisory_last(uint64_t first, uint64_t size)
{
    return size == 0 ? FILE_SIZE_MAX : first + size - 1;
}

/* A request that waits for a lock without a thread. Embed it in the state that `wake` needs. */
struct advisory_wait {
    /* Says that the wait has an outcome. Any thread calls it, within a disable: do not block. */
    void (*wake)(struct advisory_wait *wait);
    /* These are the BFS's. */
    struct advisory *queued;
    enum status outcome;
};

#endif
