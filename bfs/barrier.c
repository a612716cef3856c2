/*
 * The commit barrier, which keeps changing transactions out of a write-out.
 *
 * A changing transaction is inside the barrier from its beginning to its end, unless it pauses.
 * Closing the barrier keeps new ones out and waits for those inside to leave, so a write-out stores
 * the state between two requests. Readers never use it.
 */
#include "barrier.h"

void barrier_close(struct bfs *bfs)
{
    bfs->is_closed = true;
    while (bfs->changing > 0)
        disable_wait(&bfs->barrier_disable, &bfs->barrier_moved);
}

void barrier_reenter(struct bfs *bfs)
{
    disable_enter(&bfs->barrier_disable);
    while (bfs->is_closed)
        disable_wait(&bfs->barrier_disable, &bfs->barrier_moved);
    bfs->changing++;
    disable_leave(&bfs->barrier_disable);
}

void barrier_leave(struct bfs *bfs, bool changed)
{
    disable_enter(&bfs->barrier_disable);
    bfs->changes += changed;
    if (--bfs->changing == 0 && bfs->is_closed)
        event_announce(&bfs->barrier_moved);
    disable_leave(&bfs->barrier_disable);
}

/* ---- Altering the store itself ---- */

void barrier_hold(struct bfs *bfs)
{
    disable_enter(&bfs->barrier_disable);
    while (bfs->committing || bfs->is_closed)
        disable_wait(&bfs->barrier_disable, &bfs->barrier_moved);
    bfs->committing = true;
    barrier_close(bfs);
    disable_leave(&bfs->barrier_disable);
}

void barrier_release(struct bfs *bfs)
{
    disable_enter(&bfs->barrier_disable);
    bfs->committing = bfs->is_closed = false;
    event_announce(&bfs->barrier_moved);
    disable_leave(&bfs->barrier_disable);
}

void barrier_begin_managing(struct bfs *bfs)
{
    disable_enter(&bfs->barrier_disable);
    while (bfs->managing)
        disable_wait(&bfs->barrier_disable, &bfs->barrier_moved);
    bfs->managing = true;
    disable_leave(&bfs->barrier_disable);
}

enum status barrier_end_managing(struct bfs *bfs, enum status status)
{
    disable_enter(&bfs->barrier_disable);
    bfs->managing = false;
    event_announce(&bfs->barrier_moved);
    disable_leave(&bfs->barrier_disable);
    return status;
}
