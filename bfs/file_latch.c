/*
 * Visits and claims: who may use a file now.
 *
 * No set of tasks can wait for one another in a circle:
 * 1. A task visits one file at a time, and ends the visit before it waits for another file. So it
 *    is always safe to wait for visitors.
 * 2. A task that has claims waits only for younger claimers. Before an older one it gives way: its
 *    attempt is undone. It keeps its age, so in the end it is the oldest and gets through.
 * 3. A paused attempt has to pass the gate again before it ends. So no changing attempt waits for
 *    its claims, which could keep the gate shut: it gives way, and waits outside.
 */
#include "state.h"

#include <inttypes.h>

/* A claimer pauses once it has waited this long for visitors, who may be reading a whole index. */
#define SHORT_VISIT_NS (5 * NS_PER_MS)

void latch_enter(struct bfs_task *task, struct latch *latch, bool to_write)
{
    struct disable *disable = &task->bfs->disable;

    disable_enter(disable);
    while (latch->writer)
        disable_wait(disable, &latch->released);
    if (to_write)
        latch->writer = task;
    else
        latch->readers++;
    while (to_write && latch->readers > 0)
        disable_wait(disable, &latch->released);
    disable_leave(disable);
}

static void release(const struct bfs_task *task, struct latch *latch)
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
    release(task, latch);
    disable_leave(&task->bfs->disable);
}

void obstacle_set(struct bfs_task *task, struct bfs_file *file, enum obstacle kind)
{
    if (task->obstacle)
        avdf_unpin_within(task->bfs, task->obstacle);
    avdf_pin_again(file);
    task->obstacle = file;
    task->obstacle_kind = kind;
}

static void end_visit(struct bfs_task *task)
{
    if (!task->visited)
        return;
    release(task, &task->visited->latch);
    avdf_unpin_within(task->bfs, task->visited);
    task->visited = NULL;
}

static bool may_wait_for(const struct bfs_task *task, const struct bfs_task *claimer)
{
    if (claimer->is_paused && task->purpose == BFS_TO_CHANGE)
        return false;
    return list_is_empty(&task->claims) || task->ticket < claimer->ticket;
}

/* Within the disable, which it leaves if it has to pause. */
static void await_visitors(struct bfs_task *task, struct latch *latch)
{
    struct disable *disable = &task->bfs->disable;
    const uint64_t deadline_ns = monotonic_ns() + SHORT_VISIT_NS;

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

/* Latches a pinned file, and keeps the pin only if that is needed. */
static enum status take(struct bfs_task *task, struct bfs_file *file, bool to_write)
{
    struct latch *latch = &file->latch;

    TRACE(task->task, "BFS", "%s file %" PRIu32 " of volume %s", to_write ? "claim" : "visit",
          file->index, file->volume->identity.name);

    while (latch->writer && latch->writer != task && may_wait_for(task, latch->writer))
        disable_wait(&task->bfs->disable, &latch->released);
    if (latch->writer) {
        if (latch->writer != task)
            obstacle_set(task, file, OBSTACLE_CLAIM);
        avdf_unpin_within(task->bfs, file);
        return latch->writer == task ? STATUS_OK : STATUS_AGAIN;
    }
    if (!to_write) {
        latch->readers++;
        task->visited = file;
        return STATUS_OK;
    }
    latch->writer = task;
    list_append(&task->claims, &file->claimed);
    if (latch->readers > 0)
        await_visitors(task, latch);
    return STATUS_OK;
}

static enum status acquire(struct bfs_task *task, uint16_t volume, uint32_t index, bool to_write,
                           struct bfs_file **out)
{
    assert(task->attempting && (!to_write || task->purpose == BFS_TO_CHANGE));
    disable_enter(&task->bfs->disable);
    end_visit(task);
    enum status status = avdf_pin_within(task, volume, index, out);
    if (status == STATUS_OK)
        status = take(task, *out, to_write);
    disable_leave(&task->bfs->disable);
    return status;
}

enum status latch_pinned(struct bfs_task *task, struct bfs_file *file, bool to_write)
{
    assert(task->attempting);
    disable_enter(&task->bfs->disable);
    end_visit(task);
    task->bfs->report.hits++;
    avdf_pin_again(file);
    const enum status status = take(task, file, to_write);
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

enum status bfs_latch_index(struct bfs_task *task, struct file_id id, bool claim,
                            struct bfs_file **out)
{
    return acquire(task, id.volume, id.index, claim, out);
}

enum status claim_index(struct bfs_task *task, uint16_t volume, uint32_t index,
                        struct bfs_file **out)
{
    return acquire(task, volume, index, true, out);
}

enum status claim_touch(struct bfs_task *task, struct bfs_file *file)
{
    assert(!list_is_empty(&file->claimed) && !task->is_paused);
    if (file->touched)
        return STATUS_OK;
    TRY(avdf_make_dirty(task, file));
    disable_enter(&task->bfs->disable);
    file->before = file->descriptor;
    disable_leave(&task->bfs->disable);
    file->cost_before = bfs_cost(file);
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
    LIST_EACH (link, &task->claims)
        event_announce(&CONTAINER_OF(link, struct bfs_file, claimed)->latch.released);
    disable_leave(&task->bfs->disable);
    gate_leave(task->bfs, false);
}

void bfs_resume(struct bfs_task *task)
{
    if (!task->is_paused)
        return;
    /* First, because a claimer inside the gate may be waiting for this visit to end. */
    disable_enter(&task->bfs->disable);
    end_visit(task);
    disable_leave(&task->bfs->disable);
    gate_reenter(task->bfs);
    disable_enter(&task->bfs->disable);
    task->is_paused = false;
    disable_leave(&task->bfs->disable);
}

static void put_back(struct bfs_file *file)
{
    /* Other tasks charge an account without claiming it. */
    if (file->before.type == FILE_ACCOUNT && file->descriptor.type == FILE_ACCOUNT)
        file->before.balance.used = file->descriptor.balance.used;
    file->descriptor = file->before;
}

void claims_release(struct bfs_task *task, bool keep)
{
    disable_enter(&task->bfs->disable);
    end_visit(task);
    LIST_EACH (link, &task->claims) {
        struct bfs_file *file = CONTAINER_OF(link, struct bfs_file, claimed);

        if (file->touched && !keep)
            put_back(file);
        file->touched = file->drastic = false;
        handles_update(task, file, keep);
        list_remove(link);
        release(task, &file->latch);
        avdf_unpin_within(task->bfs, file);
    }
    disable_leave(&task->bfs->disable);
}
