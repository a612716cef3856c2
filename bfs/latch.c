/*
 * The latch: a reader-writer lock that, unlike a disable (a mutex), may be held during device I/O.
 * A waiting writer keeps new readers out. Each VDF has a latch, and so has each file in the AVDF.
 */
#include "latch.h"

void latch_enter(struct bfs_task *task, struct latch *latch, bool exclusive)
{
    struct disable *disable = &task->bfs->disable;

    disable_enter(disable);
    while (latch->writer)
        disable_wait(disable, &latch->released);
    if (exclusive)
        latch->writer = task;
    else
        latch->readers++;
    while (exclusive && latch->readers > 0)
        disable_wait(disable, &latch->released);
    disable_leave(disable);
}

void latch_leave_within(const struct bfs_task *task, struct latch *latch)
{
    if (latch->writer == task)
        latch->writer = NULL;
    else if (--latch->readers > 0 || !latch->writer)
        return;
    event_announce(&latch->released);
}

void latch_leave(struct bfs_task *task, struct latch *latch)
{
    disable_enter(&task->bfs->disable);
    latch_leave_within(task, latch);
    disable_leave(&task->bfs->disable);
}
