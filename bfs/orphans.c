/*
 * Freeing orphans: files that are in use but have no links.
 *
 * A large file is freed in steps, one in each transaction. Until it is gone it is an orphan in the
 * VDF's map, as is a file that is open without links. So whatever a crash leaves, the next start
 * frees. A step only touches the file: finish.c frees what a transaction leaves without links.
 *
 * A base with one user is an orphan too. It is freed by merging it into that user.
 */
#include "orphans.h"

#include "avdf.h"
#include "bases.h"
#include "file_latch.h"
#include "vdf.h"

#define PENDING_MAX ((size_t)2 * TASK_ORPHANS_MAX)

/* With `shed_from` it only sheds some of a base, and moves that position on. */
static enum status free_step(struct bfs_task *task, struct file_id id, uint64_t *shed_from)
{
    struct bfs_file *file;
    struct bfs_file *user;

    bfs_will_free(task);
    TRY(bfs_latch_exclusive(task, id, &file));
    if (index_state_of(&file->descriptor) != INDEX_ORPHAN)
        return STATUS_STALE_LINK; /* it has a name, or a second user, after all */
    if (file->descriptor.links == 0)
        return shed_from ? STATUS_STALE_LINK : file_touch(task, file);
    TRY(base_latch_user(task, file, &user));
    return shed_from ? fosm_shed(task->fosm, user->contents, file->contents, shed_from)
                     : fosm_absorb(task->fosm, user->contents, file->contents);
}

static enum status run_step(struct bfs_task *task, struct file_id id, uint64_t *shed_from)
{
    const uint64_t start = shed_from ? *shed_from : 0;
    enum status status = BFS_NOT_RUN;

    while (bfs_transact(task, BFS_TO_CHANGE, 0, &status)) {
        if (shed_from)
            *shed_from = start;
        status = free_step(task, id, shed_from);
    }
    return status;
}

/* A base that is too large to merge at once first sheds what its user has overwritten. */
static enum status free_some(struct bfs_task *task, struct file_id id)
{
    const enum status status = run_step(task, id, NULL);

    if (status != STATUS_LIMIT)
        return status;
    for (uint64_t position = 0; position != UINT64_MAX;)
        TRY(run_step(task, id, &position));
    return run_step(task, id, NULL);
}

/* A step leaves in the task what is still to be freed: the file itself, or its base. */
void orphan_free(struct bfs_task *task, struct file_id id)
{
    struct file_id pending[PENDING_MAX] = {id};

    task->is_freeing_orphan = true;
    for (size_t count = 1; count > 0;) {
        const enum status status = free_some(task, pending[--count]);

        for (size_t i = 0; status == STATUS_OK && i < task->orphan_count && count < PENDING_MAX;
             i++)
            pending[count++] = task->orphans[i];
        /* STATUS_LIMIT: a base has shed its data, but has too much index left to be merged. */
        if (status != STATUS_OK && status != STATUS_STALE_LINK && status != STATUS_LIMIT)
            notify(task->bfs->notifier, "a deleted file keeps its space until the next start: %s",
                   task_cause(task->task, status));
    }
    task->is_freeing_orphan = false;
}

static enum status discard_once(struct bfs_task *task, struct file_id id)
{
    struct bfs_file *draft;

    bfs_will_free(task);
    TRY(bfs_latch_exclusive(task, id, &draft));
    if (draft->descriptor.links > 0)
        return STATUS_OK;
    LIST_EACH (link, &draft->handles)
        CONTAINER_OF(link, struct bfs_handle, link)->pending = ACCESS_NONE;
    return file_touch(task, draft);
}

static bool next_discard(struct bfs_task *task, struct file_id *id)
{
    disable_enter(&task->bfs->disable);
    const bool found = !list_is_empty(&task->discards);
    if (found) {
        *id = CONTAINER_OF(task->discards.next, struct bfs_handle, discard)->draft;
        list_remove(task->discards.next);
    }
    disable_leave(&task->bfs->disable);
    return found;
}

/* A draft that this fails to free is freed when it is closed. */
void orphans_free_drafts(struct bfs_task *task)
{
    struct file_id id;

    task->has_discards = false;
    while (next_discard(task, &id)) {
        enum status status = BFS_NOT_RUN;

        while (bfs_transact(task, BFS_TO_CHANGE, 0, &status))
            status = discard_once(task, id);
    }
}

static enum status free_next_orphan(struct bfs_task *task, struct volume *volume, uint64_t *index)
{
    struct bfs_file *file;

    TRY(vdf_seek(task, volume, INDEX_ORPHAN, index));
    if (*index == UINT64_MAX)
        return STATUS_OK;
    TRY(avdf_pin(task, volume->number, (uint32_t)*index, &file));

    disable_enter(&task->bfs->disable);
    const struct file_id id = bfs_id(file);
    avdf_unpin_within(task->bfs, file);
    disable_leave(&task->bfs->disable);
    orphan_free(task, id);
    return STATUS_OK;
}

/* An orphan that damage hides keeps its space, but the others are still freed. */
static enum status free_orphans(struct bfs_task *task, struct volume *volume)
{
    bool warned = false;

    disable_enter(&task->bfs->disable);
    uint64_t left = volume->orphans;
    disable_leave(&task->bfs->disable);

    for (uint64_t index = 0; left > 0 && index != UINT64_MAX;) {
        index++;

        const enum status status = free_next_orphan(task, volume, &index);
        if (status != STATUS_DAMAGED) {
            TRY(status);
            left--;
        } else if (!warned) {
            notify(task->bfs->notifier, "a deleted file may keep its space: %s",
                   task_cause(task->task, status));
            warned = true;
        }
    }
    return STATUS_OK;
}

enum status orphans_free_all(struct bfs *bfs, struct task *task, struct volume *volume)
{
    struct bfs_task *own;

    if (bfs->read_only)
        return STATUS_OK;
    TRY(bfs_task_new(bfs, task, &own));

    const enum status status = free_orphans(own, volume);

    bfs_task_free(own);
    return status;
}
