/* Attempts: beginning one, keeping or undoing it, and deciding whether another is worth making. */
#include "state.h"

/* A commit frees the records that were held back, but other tasks may take them first. */
#define COMMITS_FOR_ROOM 8

/* How often a task that waits for an interlock asks whether its client is still there. */
#define PATIENCE_NS (100 * NS_PER_MS)

/* How long the interlock of a task that lingers is waited for, however short the stated wait. */
#define GRACE_NS (250 * NS_PER_MS)

enum status bfs_task_new(struct bfs *bfs, struct task *task, struct bfs_task **out)
{
    struct bfs_task *made = malloc(sizeof *made);

    if (!made)
        return STATUS_NO_MEMORY;
    *made = (struct bfs_task){.bfs = bfs, .task = task, .leader = made};
    list_init(&made->claims);
    list_init(&made->discards);

    const enum status status = fosm_task_new(bfs->fosm, task, &made->fosm);
    if (status == STATUS_OK)
        *out = made;
    else
        free(made);
    return status;
}

void bfs_task_free(struct bfs_task *task)
{
    if (!task)
        return;
    assert(!task->attempting);
    fosm_task_free(task->fosm);
    free(task);
}

void bfs_task_join(struct bfs_task *task, const struct bfs_task *leader)
{
    task->leader = leader;
    task->account = leader->account;
}

void bfs_task_act_for(struct bfs_task *task, struct file_id account)
{
    task->account = account.index;
}

void bfs_task_check_rights_by(struct bfs_task *task, struct bfs_task *present)
{
    task->present = present;
}

void bfs_task_closes_late(struct bfs_task *task)
{
    task->lingers = true;
}

void bfs_task_observe(struct bfs_task *task, struct bfs_observer *observer)
{
    task->observer = observer;
}

void bfs_will_free(struct bfs_task *task)
{
    task->freeing = true;
    fosm_will_free(task->fosm);
}

void bfs_waive_quota(struct bfs_task *task)
{
    task->waives_quota = true;
}

static enum status begin(struct bfs_task *task, enum bfs_purpose purpose)
{
    task_reset(task->task);
    if (purpose == BFS_TO_CHANGE)
        TRY(gate_enter(task->bfs, task->task, &task->must_free));
    task->attempting = true;
    task->purpose = purpose;
    task->freeing = false;
    task->waives_quota = false;
    task->altered = false;
    task->opened_count = 0;
    task->orphan_count = 0;
    return STATUS_OK;
}

static void report_changes(struct bfs_task *task)
{
    LIST_EACH (link, &task->claims) {
        const struct bfs_file *file = CONTAINER_OF(link, struct bfs_file, claimed);
        const struct descriptor *before = &file->before;

        if (!file->touched || before->type == FILE_FREE || before->type > FILE_BLOCK)
            continue;
        task->observer->changed(
            task->observer,
            &(struct bfs_change){{before->key, file->index, file->volume->number},
                                 before->owner,
                                 descriptor_is_shared(before) || bfs_is_shared(file),
                                 file->drastic});
    }
}

static enum status end(struct bfs_task *task, enum status status)
{
    const bool changing = task->purpose == BFS_TO_CHANGE;

    if (changing && status == STATUS_OK)
        status = settle(task);
    if (changing)
        (status == STATUS_OK ? fosm_keep : fosm_undo)(task->fosm);
    if (changing && status == STATUS_OK && task->observer)
        report_changes(task);
    /* While their files are still latched, so that no claimer is going through the handles. */
    if (status != STATUS_OK && task->opened_count > 0) {
        disable_enter(&task->bfs->disable);
        while (task->opened_count > 0)
            handle_free(task->bfs, task->opened[--task->opened_count]);
        disable_leave(&task->bfs->disable);
    }
    claims_release(task, status == STATUS_OK);
    if (changing)
        gate_leave(task->bfs, task->altered || status == STATUS_AGAIN);
    task->attempting = false;
    return status;
}

bool attempt_wait(struct bfs_task *task, struct bfs_file *file)
{
    const uint64_t now = monotonic_ns();
    struct task *base = task->task;

    if (now >= task->deadline_ns || (base->is_abandoned && base->is_abandoned(base)))
        return false;
    disable_wait_until(&task->bfs->disable, &file->latch.released,
                       MIN_OF(task->deadline_ns, now + PATIENCE_NS));
    return true;
}

/* Within the disable. Returns whether the interlock has been lifted in time. */
static bool await_interlock(struct bfs_task *task, struct bfs_file *file)
{
    const struct bfs_handle *held;

    while ((held = interlock_find(file, task, task->wanted, task->wanted_records))) {
        if (held->leader->lingers && !task->had_grace) {
            task->deadline_ns = MAX_OF(task->deadline_ns, monotonic_ns() + GRACE_NS);
            task->had_grace = true;
        }
        if (!attempt_wait(task, file))
            return false;
    }
    return true;
}

/* Waits for whatever stopped the attempt. STATUS_AGAIN if it is gone. */
static enum status await_obstacle(struct bfs_task *task, enum status status)
{
    struct bfs_file *file = task->obstacle;

    disable_enter(&task->bfs->disable);
    if (status == STATUS_BUSY && task->obstacle_kind != OBSTACLE_CLAIM) {
        lock_end_turn(task); /* nobody waits for a task that is itself waiting */
        if ((task->obstacle_kind == OBSTACLE_LOCK ? lock_await_turn : await_interlock)(task, file))
            status = STATUS_AGAIN;
    }
    while (status == STATUS_AGAIN && file->latch.writer)
        disable_wait(&task->bfs->disable, &file->latch.released);
    avdf_unpin_within(task->bfs, file);
    task->obstacle = NULL;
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

static void shed_orphans(struct bfs_task *task)
{
    struct file_id orphans[TASK_ORPHANS_MAX];
    const size_t count = task->orphan_count;

    memcpy(orphans, task->orphans, sizeof orphans);
    for (size_t i = 0; i < count; i++)
        settle_orphan(task, orphans[i]);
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
    if (task->attempting) {
        *status = end(task, *status);
        if (task->obstacle)
            *status = await_obstacle(task, *status);
        else if (*status == STATUS_AGAIN)
            *status = make_room(task);
        if (*status != STATUS_AGAIN)
            give_up_turn(task);
        if (*status == STATUS_OK && task->orphan_count > 0 && !task->shedding)
            shed_orphans(task);
        if (task->has_discards && !task->shedding)
            settle_drafts(task);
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
