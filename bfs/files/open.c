/* Admitting a task to a file, for one request or by a handle; and the interlock between tasks. */
#include "bfs/state.h"

const struct bfs_handle *interlock_find(const struct bfs_file *file, const struct bfs_task *task,
                                        enum access mode, bool for_records)
{
    LIST_EACH (link, &file->handles) {
        const struct bfs_handle *handle = CONTAINER_OF(link, struct bfs_handle, link);

        if (handle->leader != task->leader && !(for_records && handle->asker.for_records) &&
            ((handle->mode | mode) & ACCESS_WRITE))
            return handle;
    }
    return NULL;
}

enum access bfs_held(struct bfs_task *task, const struct bfs_file *file)
{
    enum access held = ACCESS_NONE;

    disable_enter(&task->bfs->disable);
    LIST_EACH (link, &file->handles) {
        const struct bfs_handle *handle = CONTAINER_OF(link, struct bfs_handle, link);

        if (handle->leader == task->leader)
            held |= handle->mode;
    }
    disable_leave(&task->bfs->disable);
    return held;
}

/* Checks the rights and the interlock, and enters `handle`, if given, in the same step. */
static enum status admit(struct bfs_task *task, struct bfs_file *file, struct bfs_requester asker,
                         enum access mode, struct bfs_handle *handle)
{
    enum access allowed;

    TRY(bfs_allowed(task, file, asker, &allowed));
    if (mode & ~allowed)
        return TASK_FAIL(task->task, STATUS_DENIED,
                         asker.link == ACCESS_NONE ? "the owner's own rights do not allow %s"
                         : mode & ~asker.link      ? "this link was not made for %s"
                                                   : "the owner does not allow you %s",
                         access_verb(mode & ~allowed));
    if (mode & ACCESS_WRITE)
        TRY(fosm_check_writable(task->bfs->fosm, task->task));

    disable_enter(&task->bfs->disable);
    const bool busy = interlock_find(file, task, mode, asker.for_records) != NULL;
    if (busy) {
        obstacle_set(task, file, OBSTACLE_INTERLOCK);
        task->wanted = mode;
        task->wanted_records = asker.for_records;
    } else if (handle) {
        *handle = (struct bfs_handle){.file = file, task->leader, asker, mode, mode};
        list_init(&handle->discard);
        list_init(&handle->lock.link);
        list_append(&file->handles, &handle->link);
        avdf_pin_again(file);
    }
    disable_leave(&task->bfs->disable);
    return busy ? TASK_FAIL(task->task, STATUS_BUSY, "busy: another session has it open")
                : STATUS_OK;
}

enum status bfs_check_access(struct bfs_task *task, struct bfs_file *file,
                             struct bfs_requester asker, enum access mode)
{
    return admit(task, file, asker, mode, NULL);
}

enum status bfs_open(struct bfs_task *task, struct bfs_file *file, struct bfs_requester asker,
                     enum access mode, struct bfs_handle **out)
{
    struct bfs_handle *handle = malloc(sizeof *handle);

    assert(task->opened_count < TASK_HANDLES_MAX);
    if (!handle)
        return STATUS_NO_MEMORY;

    const enum status status = admit(task, file, asker, mode, handle);
    if (status == STATUS_OK)
        *out = task->opened[task->opened_count++] = handle;
    else
        free(handle);
    return status;
}

enum status bfs_use(struct bfs_task *task, const struct bfs_handle *handle, enum access mode,
                    struct bfs_file **out)
{
    *out = handle->file;
    TRY(latch_pinned(task, handle->file, task->purpose == BFS_TO_CHANGE));

    enum access allowed = handle->mode;

    if (task->present)
        TRY(access_defer(task, handle->file, handle->asker, &allowed));
    if ((handle->mode & allowed) == ACCESS_NONE || mode & ~(handle->mode & allowed))
        return TASK_FAIL(task->task, STATUS_DENIED, "the owner has taken this access back");
    return STATUS_OK;
}

enum access bfs_handle_mode(const struct bfs_handle *handle)
{
    return handle->mode;
}

void bfs_tie_draft(struct bfs_handle *target, const struct bfs_file *draft)
{
    target->draft = bfs_id(draft);
}

void handles_update(struct bfs_task *task, struct bfs_file *file, bool keep)
{
    LIST_EACH (link, &file->handles) {
        struct bfs_handle *handle = CONTAINER_OF(link, struct bfs_handle, link);

        if (!keep || handle->pending == handle->mode) {
            handle->pending = handle->mode;
            continue;
        }
        handle->mode = handle->pending;
        if (!(handle->mode & ACCESS_WRITE))
            list_remove(&handle->lock.link);
        if (handle->mode == ACCESS_NONE)
            list_move(&file->revoked, link);
        if (handle->draft.key != 0) {
            list_move(&task->discards, &handle->discard);
            task->has_discards = true;
        }
    }
}

void handle_free(struct bfs *bfs, struct bfs_handle *handle)
{
    list_remove(&handle->discard);
    list_remove(&handle->link);
    list_remove(&handle->lock.link);
    event_announce(&handle->file->latch.released);
    avdf_unpin_within(bfs, handle->file);
    free(handle);
}

void bfs_close(struct bfs_task *task, struct bfs_handle *handle)
{
    struct disable *disable = &task->bfs->disable;

    if (!handle)
        return;
    assert(!task->attempting);

    struct bfs_file *file = handle->file;
    disable_enter(disable);
    while (file->latch.writer)
        disable_wait(disable, &file->latch.released);

    const struct file_id id = bfs_id(file);
    const bool last = file->descriptor.links == 0 && handle->mode != ACCESS_NONE &&
                      file->handles.next == file->handles.previous;
    handle_free(task->bfs, handle);
    disable_leave(disable);
    if (last)
        settle_orphan(task, id);
}
