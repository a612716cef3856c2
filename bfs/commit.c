/*
 * When to write out and when to commit.
 *
 * A write-out puts the changes that are in core on the volumes, by copy-on-write, to free memory. A
 * commit is a write-out that is then sealed and made durable. Both close the commit barrier while
 * they write, and it is open again before a commit waits for its flushes.
 */
#include "commit.h"

#include "avdf.h"
#include "barrier.h"

/* While the barrier is closed, outside its disable. */
static enum status store_changes(struct bfs *bfs, struct task *task, bool seal)
{
    TRACE(task, "BFS", "%s: changed descriptors %zu", seal ? "commit" : "write out",
          (size_t)bfs->dirty_count);
    TRY(fosm_check_writable(bfs->fosm, task));
    TRY(fosm_write_out(bfs->fosm, task, FOSM_ORDINARY));
    TRY(avdf_write_out(bfs, task));
    return seal ? fosm_seal(bfs->fosm, task) : STATUS_OK;
}

/* Within the barrier's disable, which it leaves while it writes. */
static enum status write_out(struct bfs *bfs, struct task *task, bool seal)
{
    barrier_close(bfs);
    disable_leave(&bfs->barrier_disable);

    const enum status status = store_changes(bfs, task, seal);

    disable_enter(&bfs->barrier_disable);
    if (status != STATUS_OK)
        bfs->is_failing = true;
    bfs->is_closed = false;
    event_announce(&bfs->barrier_moved);
    return status;
}

/* Likewise. */
static enum status commit(struct bfs *bfs, struct task *task)
{
    TRY(write_out(bfs, task, true));

    const uint64_t sealed = bfs->changes;
    disable_leave(&bfs->barrier_disable);
    const enum status status = fosm_commit(bfs->fosm, task);
    disable_enter(&bfs->barrier_disable);
    bfs->is_failing = status != STATUS_OK;
    if (status == STATUS_OK)
        bfs->durable = sealed;
    return status;
}

enum status bfs_sync(struct bfs *bfs, struct task *task)
{
    const uint64_t wanted = bfs->changes;
    enum status status = STATUS_OK;

    disable_enter(&bfs->barrier_disable);
    while (bfs->durable < wanted && (bfs->committing || bfs->is_closed))
        disable_wait(&bfs->barrier_disable, &bfs->barrier_moved);
    if (bfs->durable < wanted) {
        bfs->committing = true;
        status = commit(bfs, task);
        bfs->committing = false;
        event_announce(&bfs->barrier_moved);
    }
    disable_leave(&bfs->barrier_disable);
    return status;
}

struct store_progress bfs_progress(struct bfs *bfs)
{
    const uint64_t durable = bfs->durable;

    return (struct store_progress){bfs->changes, durable};
}

void bfs_reserve_keys(struct bfs *bfs, bool reserves)
{
    if (atomic_exchange(&bfs->reserves_keys, reserves) != reserves && !bfs->read_only)
        bfs->changes++;
}

/*
 * While earlier changes cannot be stored, a new one is refused, unless it may free space for them.
 */
enum status commit_admit(struct bfs *bfs, struct task *task, bool *must_free)
{
    enum status status = STATUS_OK;

    TRY(fosm_check_writable(bfs->fosm, task));
    if (bfs->is_failing || fosm_pressure(bfs->fosm) == FOSM_NEEDS_COMMIT)
        status = bfs_sync(bfs, task);
    disable_enter(&bfs->barrier_disable);
    while (bfs->is_closed)
        disable_wait(&bfs->barrier_disable, &bfs->barrier_moved);
    if (status == STATUS_OK &&
        (fosm_pressure(bfs->fosm) != FOSM_NO_PRESSURE || avdf_is_under_pressure(bfs)))
        status = write_out(bfs, task, false);
    *must_free = status == STATUS_NO_SPACE;
    bfs->changing += status == STATUS_OK || *must_free;
    disable_leave(&bfs->barrier_disable);
    if (status == STATUS_OK || *must_free)
        return STATUS_OK;
    return TASK_FAIL(task, status, "no change is taken while earlier ones cannot be stored: %s",
                     task_cause(task, status));
}

enum status commit_held(struct bfs *bfs, struct task *task)
{
    if (bfs->read_only)
        return STATUS_OK;

    /* Counted first, so that if this fails the next commit stores what the holder did. */
    const uint64_t sealed = ++bfs->changes;

    enum status status = store_changes(bfs, task, true);

    if (status == STATUS_OK)
        status = fosm_commit(bfs->fosm, task);
    bfs->is_failing = status != STATUS_OK;
    if (status == STATUS_OK)
        bfs->durable = sealed;
    return status;
}
