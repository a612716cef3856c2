/*
 * Standing in for a mount's daemon while there is none.
 *
 * Requests are read and held, so that the programs which made them can be interrupted. The kernel
 * is told to send them again for the next daemon. A kernel that cannot do that keeps them in its
 * own queue, where only a fatal signal ends a wait.
 */
#ifndef CLIENT_STAND_IN_H
#define CLIENT_STAND_IN_H

#include "client/call.h"

struct held_request;

struct stand_in {
    const struct lasting *lasting;
    struct ledger *ledger;
    bool holds;       /* the kernel can send requests again */
    bool has_yielded; /* a daemon may have read some since */
    uint64_t began_ms;
    uint8_t *buffer;
    struct held_request *held;
    size_t count;
    size_t capacity;
};

/* False if there is no memory. Either way, stand_in_destroy() follows. */
bool stand_in_init(struct stand_in *stand_in, const struct lasting *lasting);
void stand_in_destroy(struct stand_in *stand_in);

/* A daemon has ended the mount's session: starts the time that requests may wait. */
void stand_in_begin(struct stand_in *stand_in);

/*
 * Takes over from the daemon that had the ledger last, and deals with requests for a short while.
 * False once the mount has been unmounted.
 */
bool stand_in_serve(struct stand_in *stand_in);

/* Before a daemon is offered the mount: gives the requests that are held back to the kernel. */
void stand_in_yield(struct stand_in *stand_in);

#endif
