/*
 * Latching files. A transaction latches a file shared to read it, and exclusively to change it.
 *
 * Three rules prevent deadlock:
 * 1. A task holds one shared latch at a time, and releases it before it waits for another file. So
 *    it is always safe to wait for readers. A *peek* is a second one, which is never waited for.
 * 2. A task that holds exclusive latches waits only for younger holders (wait-die). If the holder
 *    is older, the task's transaction is undone and run again. It keeps its age, so in the end it
 *    is the oldest and gets through.
 * 3. A paused transaction must enter the commit barrier again before it ends. So no changing
 *    transaction waits for its latches, which could keep the barrier closed for ever. That
 *    transaction is undone, and waits outside the barrier.
 */
#include "file_latch.h"

#include "avdf.h"
#include "barrier.h"
#include "handle.h"
#include "latch.h"
#include "vdf.h"

#include <inttypes.h>

/* A writer pauses once it has waited this long for readers, who may be reading a whole index. */
#define SHORT_WAIT_NS (5 * NS_PER_MS)

/* How often a task that waits for a file asks whether its client is still there. */
#define POLL_NS (100 * NS_PER_MS)

void conflict_set(struct bfs_task *task, struct bfs_file *file, enum conflict kind)
{
    if (task->conflict)
        avdf_unpin_within(task->bfs, task->conflict);
    avdf_pin_again(file);
    task->conflict = file;
    task->conflict_kind = kind;
}

bool file_wait(struct bfs_task *task, struct bfs_file *file)
{
    const uint64_t now = monotonic_ns();
    struct task *base = task->task;

    if (now >= task->deadline_ns || (base->is_abandoned && base->is_abandoned(base)))
        return false;
    disable_wait_until(&task->bfs->disable, &file->latch.released,
                       MIN_OF(task->deadline_ns, now + POLL_NS));
    return true;
}

static void unlatch_shared(struct bfs_task *task)
{
    if (!task->shared)
        return;
    latch_leave_within(task, &task->shared->latch);
    avdf_unpin_within(task->bfs, task->shared);
    task->shared = NULL;
}

static bool may_wait_for(const struct bfs_task *task, const struct bfs_task *holder)
{
    if (holder->is_paused && task->purpose == BFS_TO_CHANGE)
        return false;
    return list_is_empty(&task->exclusive) || task->ticket < holder->ticket;
}

/* Within the disable, which it leaves if it has to pause. */
static void await_readers(struct bfs_task *task, struct latch *latch)
{
    struct disable *disable = &task->bfs->disable;
    const uint64_t deadline_ns = monotonic_ns() + SHORT_WAIT_NS;

    while (latch->readers > 0 && monotonic_ns() < deadline_ns)
        disable_wait_until(disable, &latch->released, deadline_ns);
    if (latch->readers == 0)
        return;
    disable_leave(disable);
    bfs_pause(task);
    disable_enter(disable);
    while (latch->readers > 0)
        disable_wait(disable, &latch->released);
    disable_leave(disable);
    bfs_resume(task);
    disable_enter(disable);
}

/* Latches a pinned file. The pin passes to the new latch, or is dropped if none is taken. */
static enum status take(struct bfs_task *task, struct bfs_file *file, bool exclusive)
{
    struct latch *latch = &file->latch;

    TRACE(task->task, "BFS", "latch file %" PRIu32 " of volume %s, %s", file->index,
          file->volume->identity.name, exclusive ? "exclusive" : "shared");

    while (latch->writer && latch->writer != task && may_wait_for(task, latch->writer))
        disable_wait(&task->bfs->disable, &latch->released);
    if (latch->writer) {
        if (latch->writer != task)
            conflict_set(task, file, CONFLICT_LATCH);
        avdf_unpin_within(task->bfs, file);
        return latch->writer == task ? STATUS_OK : STATUS_AGAIN;
    }
    if (!exclusive) {
        latch->readers++;
        task->shared = file;
        return STATUS_OK;
    }
    latch->writer = task;
    list_append(&task->exclusive, &file->latched);
    if (latch->readers > 0)
        await_readers(task, latch);
    return STATUS_OK;
}

static enum status acquire(struct bfs_task *task, uint16_t volume, uint32_t index, bool exclusive,
                           struct bfs_file **out)
{
    assert(task->in_transaction && (!exclusive || task->purpose == BFS_TO_CHANGE));
    disable_enter(&task->bfs->disable);
    unlatch_shared(task);
    enum status status = avdf_pin_within(task, volume, index, out);
    if (status == STATUS_OK)
        status = take(task, *out, exclusive);
    disable_leave(&task->bfs->disable);
    return status;
}

enum status file_latch_pinned(struct bfs_task *task, struct bfs_file *file, bool exclusive)
{
    assert(task->in_transaction);
    disable_enter(&task->bfs->disable);
    unlatch_shared(task);
    task->bfs->report.hits++;
    avdf_pin_again(file);
    const enum status status = take(task, file, exclusive);
    disable_leave(&task->bfs->disable);
    return status;
}

static enum status check_key(const struct bfs_file *file, struct file_id id)
{
    return file->descriptor.key == id.key && id.key != 0 ? STATUS_OK : STATUS_STALE_LINK;
}

enum status bfs_latch_shared(struct bfs_task *task, struct file_id id, struct bfs_file **out)
{
    TRY(acquire(task, id.volume, id.index, false, out));
    return check_key(*out, id);
}

enum status bfs_latch_exclusive(struct bfs_task *task, struct file_id id, struct bfs_file **out)
{
    TRY(acquire(task, id.volume, id.index, true, out));
    return check_key(*out, id);
}

enum status bfs_latch_next(struct bfs_task *task, struct file_id *id, struct bfs_file **out)
{
    for (; id->volume < task->bfs->volume_count; *id = (struct file_id){.volume = id->volume + 1}) {
        struct volume *volume = &task->bfs->volumes[id->volume];
        const uint64_t end = volume->is_online ? vdf_end(task, volume) : 0;

        for (uint64_t index = (uint64_t)id->index + 1; index < end;) {
            id->index = (uint32_t)index;

            const enum status status = acquire(task, id->volume, id->index, false, out);

            if (status == STATUS_OK ? (*out)->descriptor.links > 0 : !status_is_loss(status))
                return status;
            index = status == STATUS_OK ? vdf_next(task, volume, index)
                                        : vdf_skip_damage(task, volume, index);
        }
    }
    return STATUS_NOT_FOUND;
}

enum status bfs_latch_index(struct bfs_task *task, struct file_id id, bool exclusive,
                            struct bfs_file **out)
{
    return acquire(task, id.volume, id.index, exclusive, out);
}

enum status file_latch_index(struct bfs_task *task, uint16_t volume, uint32_t index,
                             struct bfs_file **out)
{
    return acquire(task, volume, index, true, out);
}

enum status file_peek(struct bfs_task *task, struct file_id id, struct bfs_file **out)
{
    disable_enter(&task->bfs->disable);
    enum status status = avdf_pin_within(task, id.volume, id.index, out);

    if (status == STATUS_OK && (*out)->latch.writer != task) {
        if (!(*out)->latch.writer || *out == task->shared) {
            (*out)->latch.readers++;
        } else {
            conflict_set(task, *out, CONFLICT_LATCH);
            avdf_unpin_within(task->bfs, *out);
            status = STATUS_AGAIN;
        }
    }
    disable_leave(&task->bfs->disable);
    return status;
}

void file_end_peek(struct bfs_task *task, struct bfs_file *file)
{
    disable_enter(&task->bfs->disable);
    if (file->latch.writer != task)
        latch_leave_within(task, &file->latch);
    avdf_unpin_within(task->bfs, file);
    disable_leave(&task->bfs->disable);
}

enum status file_touch(struct bfs_task *task, struct bfs_file *file)
{
    assert(!list_is_empty(&file->latched) && !task->is_paused);
    if (file->touched)
        return STATUS_OK;
    TRY(avdf_make_dirty(task, file));
    disable_enter(&task->bfs->disable);
    file->before = file->descriptor;
    disable_leave(&task->bfs->disable);
    file->cost_before = bfs_cost(file);
    file->counted = fosm_file_info(file->contents).base;
    file->touched = true;
    task->altered = true;
    return STATUS_OK;
}

void bfs_pause(struct bfs_task *task)
{
    if (task->purpose != BFS_TO_CHANGE || task->altered || task->is_paused)
        return;
    disable_enter(&task->bfs->disable);
    task->is_paused = true;
    LIST_EACH (link, &task->exclusive)
        event_announce(&CONTAINER_OF(link, struct bfs_file, latched)->latch.released);
    disable_leave(&task->bfs->disable);
    barrier_leave(task->bfs, false);
}

void bfs_resume(struct bfs_task *task)
{
    if (!task->is_paused)
        return;
    /* First, because a writer inside the barrier may be waiting for this shared latch. */
    disable_enter(&task->bfs->disable);
    unlatch_shared(task);
    disable_leave(&task->bfs->disable);
    barrier_reenter(task->bfs);
    disable_enter(&task->bfs->disable);
    task->is_paused = false;
    disable_leave(&task->bfs->disable);
}

static void restore_descriptor(struct bfs_file *file)
{
    /* Other tasks charge an account without latching it. */
    if (file->before.type == FILE_ACCOUNT && file->descriptor.type == FILE_ACCOUNT)
        file->before.balance.used = file->descriptor.balance.used;
    file->descriptor = file->before;
}

void file_unlatch_all(struct bfs_task *task, bool keep)
{
    disable_enter(&task->bfs->disable);
    unlatch_shared(task);
    LIST_EACH (link, &task->exclusive) {
        struct bfs_file *file = CONTAINER_OF(link, struct bfs_file, latched);

        if (file->touched && !keep)
            restore_descriptor(file);
        file->touched = file->is_drastic = file->narrows_share = false;
        handles_update(task, file, keep);
        list_remove(link);
        latch_leave_within(task, &file->latch);
        avdf_unpin_within(task->bfs, file);
    }
    disable_leave(&task->bfs->disable);
}
