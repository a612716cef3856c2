/*
 * The memory pool for large payloads. A session borrows from it for one request at a time, first
 * come, first served, so that it bounds what all of them hold together. The sessions of one user
 * first queue for that user's credit, which is half of the pool, so they cannot starve the rest.
 *
 * A client that stops in the middle of a payload keeps its loan for as long as nobody else needs
 * it. If others are waiting and it has been stalled for POOL_PATIENCE_MS, it is disconnected.
 */
#ifndef SERVER_POOL_H
#define SERVER_POOL_H

#include "base/bytes.h"
#include "base/disable.h"
#include "base/list.h"
#include "base/status.h"

#include <stdatomic.h>

#define POOL_SIZE        (16 * MIB)
#define POOL_CREDIT      (8 * MIB)
#define POOL_PATIENCE_MS 3000

struct credit;

struct loan {
    int socket;            /* the borrower's; set once */
    struct credit *credit; /* of the borrower's user */
    uint8_t *bytes;        /* NULL while nothing is borrowed */
    size_t size;
    struct list link;                  /* in the pool's `loans`, or in a queue */
    _Atomic uint64_t stalled_since_ns; /* 0 while the daemon itself is at work on the bytes */
};

struct pool {
    struct disable disable; /* guards the lists, the credits, and each loan's address and size */
    struct event changed;
    uint8_t *memory;
    struct list loans;   /* by address */
    struct list queue;   /* those who wait, oldest first */
    struct list credits; /* of the users who have sessions */
};

enum status pool_init(struct pool *pool);
void pool_destroy(struct pool *pool);

/* Makes later loans count against the user called `user`, until pool_leave(). */
enum status pool_join(struct pool *pool, struct loan *loan, const char *user);

/* Nothing may be borrowed. Does nothing unless the loan has joined. */
void pool_leave(struct pool *pool, struct loan *loan);

/* Borrows `size` bytes, if that needs no waiting. */
bool pool_try_borrow(struct pool *pool, struct loan *loan, size_t size);

/* Borrows `size` bytes, at most POOL_CREDIT, waiting as long as it takes. */
void pool_borrow(struct pool *pool, struct loan *loan, size_t size);

/* Gives back what was borrowed, if anything was. */
void pool_repay(struct pool *pool, struct loan *loan);

/* Notes whether the borrower is waiting for some client. Takes no disable. */
void loan_set_stalled(struct loan *loan, bool is_stalled);

#endif
