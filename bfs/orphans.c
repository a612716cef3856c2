/*
 * Freeing orphans: files that are in use but have no links.
 *
 * A large file is freed in steps, one in each transaction. Until it is gone it is an orphan in the
 * VDF's map, as is a file that is open without links. So whatever a crash leaves, the next start
 * frees. A step only touches the file: finish.c frees what a transaction leaves without links.
 */
#include "orphans.h"

#include "avdf.h"
#include "file_latch.h"
#include "vdf.h"

static enum status free_step(struct bfs_task *task, struct file_id id)
{
    struct bfs_file *file;

    bfs_will_free(task);
    TRY(bfs_latch_exclusive(task, id, &file));
    return file->descriptor.links == 0 ? file_touch(task, file) : STATUS_OK;
}

void orphan_free(struct bfs_task *task, struct file_id id)
{
    enum status status;

    task->is_freeing_orphan = true;
    do {
        status = BFS_NOT_RUN;
        while (bfs_transact(task, BFS_TO_CHANGE, 0, &status))
            status = free_step(task, id);
    } while (status == STATUS_OK && task->orphan_count > 0);
    task->is_freeing_orphan = false;
    if (status != STATUS_OK && status != STATUS_STALE_LINK)
        notify(task->bfs->notifier, "a deleted file keeps its space until the next start: %s",
               task_cause(task->task, status));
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
