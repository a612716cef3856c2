/*
 * When to write out and when to commit.
 *
 * Changing attempts pass through a gate. A write-out shuts it and waits for those inside to leave,
 * so what it stores is the state between two requests. Readers never use the gate, and it is open
 * again before a commit waits for its flushes.
 */
#include "state.h"

/* Within the gate's disable. */
static void shut(struct bfs *bfs)
{
    bfs->shut = true;
    while (bfs->changing > 0)
        disable_wait(&bfs->gate, &bfs->gate_moved);
}

/* While the gate is shut, outside its disable. */
static enum status store_changes(struct bfs *bfs, struct task *task, bool seal)
{
    TRACE(task, "BFS", "%s: changed descriptors %zu", seal ? "commit" : "write out",
          (size_t)bfs->dirty_count);
    TRY(fosm_check_writable(bfs->fosm, task));
    TRY(fosm_write_out(bfs->fosm, task, FOSM_ORDINARY));
    TRY(vdf_write_out(bfs, task));
    return seal ? fosm_seal(bfs->fosm, task) : STATUS_OK;
}

/* Within the gate's disable, which it leaves while it writes. */
static enum status write_out(struct bfs *bfs, struct task *task, bool seal)
{
    shut(bfs);
    disable_leave(&bfs->gate);

    const enum status status = store_changes(bfs, task, seal);

    disable_enter(&bfs->gate);
    if (status != STATUS_OK)
        bfs->is_failing = true;
    bfs->shut = false;
    event_announce(&bfs->gate_moved);
    return status;
}

/* Within the gate's disable, likewise. */
static enum status commit(struct bfs *bfs, struct task *task)
{
    TRY(write_out(bfs, task, true));

    const uint64_t sealed = bfs->changes;
    disable_leave(&bfs->gate);
    const enum status status = fosm_commit(bfs->fosm, task);
    disable_enter(&bfs->gate);
    bfs->is_failing = status != STATUS_OK;
    if (status == STATUS_OK)
        bfs->durable = sealed;
    return status;
}

enum status bfs_sync(struct bfs *bfs, struct task *task)
{
    const uint64_t wanted = bfs->changes;
    enum status status = STATUS_OK;

    disable_enter(&bfs->gate);
    while (bfs->durable < wanted && (bfs->committing || bfs->shut))
        disable_wait(&bfs->gate, &bfs->gate_moved);
    if (bfs->durable < wanted) {
        bfs->committing = true;
        status = commit(bfs, task);
        bfs->committing = false;
        event_announce(&bfs->gate_moved);
    }
    disable_leave(&bfs->gate);
    return status;
}

bool bfs_is_dirty(struct bfs *bfs)
{
    return bfs->durable < bfs->changes;
}

/* No change is taken while those before it cannot be stored, unless it may make room for them. */
enum status gate_enter(struct bfs *bfs, struct task *task, bool *must_free)
{
    enum status status = STATUS_OK;

    TRY(fosm_check_writable(bfs->fosm, task));
    if (bfs->is_failing || fosm_pressure(bfs->fosm) == FOSM_NEEDS_COMMIT)
        status = bfs_sync(bfs, task);
    disable_enter(&bfs->gate);
    while (bfs->shut)
        disable_wait(&bfs->gate, &bfs->gate_moved);
    if (status == STATUS_OK &&
        (fosm_pressure(bfs->fosm) != FOSM_NO_PRESSURE || avdf_is_pressed(bfs)))
        status = write_out(bfs, task, false);
    *must_free = status == STATUS_NO_SPACE;
    bfs->changing += status == STATUS_OK || *must_free;
    disable_leave(&bfs->gate);
    if (status == STATUS_OK || *must_free)
        return STATUS_OK;
    return TASK_FAIL(task, status, "no change is taken while earlier ones cannot be stored: %s",
                     task_cause(task, status));
}

void gate_reenter(struct bfs *bfs)
{
    disable_enter(&bfs->gate);
    while (bfs->shut)
        disable_wait(&bfs->gate, &bfs->gate_moved);
    bfs->changing++;
    disable_leave(&bfs->gate);
}

void gate_leave(struct bfs *bfs, bool changed)
{
    disable_enter(&bfs->gate);
    bfs->changes += changed;
    if (--bfs->changing == 0 && bfs->shut)
        event_announce(&bfs->gate_moved);
    disable_leave(&bfs->gate);
}

/* ---- Altering the store itself ---- */

void gate_hold(struct bfs *bfs)
{
    disable_enter(&bfs->gate);
    while (bfs->committing || bfs->shut)
        disable_wait(&bfs->gate, &bfs->gate_moved);
    bfs->committing = true;
    shut(bfs);
    disable_leave(&bfs->gate);
}

enum status gate_commit_held(struct bfs *bfs, struct task *task)
{
    if (bfs->read_only)
        return STATUS_OK;

    /* Should this fail, what the holder did is a change that the next commit must store. */
    const uint64_t sealed = ++bfs->changes;

    enum status status = store_changes(bfs, task, true);

    if (status == STATUS_OK)
        status = fosm_commit(bfs->fosm, task);
    bfs->is_failing = status != STATUS_OK;
    if (status == STATUS_OK)
        bfs->durable = sealed;
    return status;
}

void gate_release(struct bfs *bfs)
{
    disable_enter(&bfs->gate);
    bfs->committing = bfs->shut = false;
    event_announce(&bfs->gate_moved);
    disable_leave(&bfs->gate);
}

void gate_begin_managing(struct bfs *bfs)
{
    disable_enter(&bfs->gate);
    while (bfs->managing)
        disable_wait(&bfs->gate, &bfs->gate_moved);
    bfs->managing = true;
    disable_leave(&bfs->gate);
}

enum status gate_end_managing(struct bfs *bfs, enum status status)
{
    disable_enter(&bfs->gate);
    bfs->managing = false;
    event_announce(&bfs->gate_moved);
    disable_leave(&bfs->gate);
    return status;
}
