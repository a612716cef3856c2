/*
 * Transactions: beginning one, keeping or undoing it, and deciding whether to run it again.
 * include/bfs.h has the state diagram.
 */
#include "avdf.h"
#include "barrier.h"
#include "commit.h"
#include "file_latch.h"
#include "finish.h"
#include "handle.h"
#include "lock_queue.h"
#include "orphans.h"

/* A commit frees the blocks that were released before it, but other tasks may take them first. */
#define COMMITS_FOR_ROOM 8

/* The least wait for the interlock of a task that closes late; see bfs_task_closes_late(). */
#define GRACE_NS (250 * NS_PER_MS)

static enum status begin(struct bfs_task *task, enum bfs_purpose purpose)
{
    task_reset(task->task);
    if (purpose == BFS_TO_CHANGE)
        TRY(commit_admit(task->bfs, task->task, &task->must_free));
    task->in_transaction = true;
    task->purpose = purpose;
    task->freeing = false;
    task->waives_quota = false;
    task->altered = false;
    task->opened_count = 0;
    task->orphan_count = 0;
    return STATUS_OK;
}

static uint64_t size_in_bytes(const struct bfs_file *file)
{
    if (file->descriptor.type != FILE_REGULAR)
        return 0;

    const struct fosm_file_info info = fosm_file_info(file->contents);

    return info.organization == ORGANIZATION_DIRECT ? info.length : 0;
}

static void report_changes(struct bfs_task *task)
{
    LIST_EACH (link, &task->exclusive) {
        const struct bfs_file *file = CONTAINER_OF(link, struct bfs_file, latched);
        const struct descriptor *before = &file->before;

        if (!file->touched || before->type == FILE_FREE || before->type > FILE_BLOCK)
            continue;

        const bool in_share = before->share.key != 0 || file->descriptor.share.key != 0;
        const struct bfs_change change = {
            .file = file,
            .id = {before->key, file->index, file->volume->number},
            .owner = before->owner,
            .is_shared = descriptor_is_shared(before) || bfs_is_shared(file) || in_share,
            .in_share = in_share,
            .is_restamped = file->descriptor.type != FILE_FREE &&
                            !file_id_equal(before->share, file->descriptor.share),
            .is_drastic = file->is_drastic,
            .narrows_share = file->narrows_share,
            .size = size_in_bytes(file),
        };

        task->observer->changed(task->observer, &change);
    }
}

static enum status end(struct bfs_task *task, enum status status)
{
    const bool changing = task->purpose == BFS_TO_CHANGE;

    if (changing && status == STATUS_OK)
        status = finish_changes(task);
    if (changing)
        (status == STATUS_OK ? fosm_keep : fosm_undo)(task->fosm);
    if (changing && status == STATUS_OK && task->observer)
        report_changes(task);
    /* While their files are still latched, so that no writer is going through the handles. */
    if (status != STATUS_OK && task->opened_count > 0) {
        disable_enter(&task->bfs->disable);
        while (task->opened_count > 0)
            handle_free(task->bfs, task->opened[--task->opened_count]);
        disable_leave(&task->bfs->disable);
    }
    file_unlatch_all(task, status == STATUS_OK);
    if (changing)
        barrier_leave(task->bfs, task->altered || status == STATUS_AGAIN);
    task->in_transaction = false;
    return status;
}

/* Within the disable. Returns whether the interlock has been lifted in time. */
static bool await_interlock(struct bfs_task *task, struct bfs_file *file)
{
    const struct bfs_handle *held;

    while ((held = interlock_find(file, task, task->wanted, task->wanted_by))) {
        if (held->leader->closes_late && !task->had_grace) {
            task->deadline_ns = MAX_OF(task->deadline_ns, monotonic_ns() + GRACE_NS);
            task->had_grace = true;
        }
        if (!file_wait(task, file))
            return false;
    }
    return true;
}

/* Waits for whatever stopped the transaction. STATUS_AGAIN once it has gone. */
static enum status await_conflict(struct bfs_task *task, enum status status)
{
    struct bfs_file *file = task->conflict;

    disable_enter(&task->bfs->disable);
    if (status == STATUS_BUSY && task->conflict_kind != CONFLICT_LATCH) {
        lock_end_turn(task); /* so that nobody queues behind a task that is itself waiting */
        if ((task->conflict_kind == CONFLICT_LOCK ? lock_await_turn : await_interlock)(task, file))
            status = STATUS_AGAIN;
    }
    while (status == STATUS_AGAIN && file->latch.writer)
        disable_wait(&task->bfs->disable, &file->latch.released);
    avdf_unpin_within(task->bfs, file);
    task->conflict = NULL;
    disable_leave(&task->bfs->disable);
    return status;
}

static enum status make_room(struct bfs_task *task)
{
    if (++task->commits > COMMITS_FOR_ROOM)
        return STATUS_NO_SPACE;
    TRY(bfs_sync(task->bfs, task->task));
    return STATUS_AGAIN;
}

static void free_orphans_left(struct bfs_task *task)
{
    struct file_id orphans[TASK_ORPHANS_MAX];
    const size_t count = task->orphan_count;

    memcpy(orphans, task->orphans, sizeof orphans);
    for (size_t i = 0; i < count; i++)
        orphan_free(task, orphans[i]);
}

static void give_up_turn(struct bfs_task *task)
{
    if (!task->turn_at)
        return;
    disable_enter(&task->bfs->disable);
    lock_end_turn(task);
    disable_leave(&task->bfs->disable);
}

bool bfs_transact(struct bfs_task *task, enum bfs_purpose purpose, uint32_t wait_ms,
                  enum status *status)
{
    if (task->in_transaction) {
        *status = end(task, *status);
        if (task->conflict)
            *status = await_conflict(task, *status);
        else if (*status == STATUS_AGAIN)
            *status = make_room(task);
        if (*status != STATUS_AGAIN)
            give_up_turn(task);
        if (*status == STATUS_OK && task->orphan_count > 0 && !task->is_freeing_orphan)
            free_orphans_left(task);
        if (task->has_discards && !task->is_freeing_orphan)
            orphans_free_drafts(task);
        if (*status != STATUS_AGAIN)
            return false;
    } else {
        task->ticket = purpose == BFS_TO_CHANGE ? ++task->bfs->tickets : 0;
        task->deadline_ns = wait_ms > 0 ? monotonic_ns() + wait_ms * NS_PER_MS : 0;
        task->commits = 0;
        task->had_grace = false;
    }
    *status = begin(task, purpose);
    if (*status != STATUS_OK)
        give_up_turn(task);
    return *status == STATUS_OK;
}
