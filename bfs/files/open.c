/* Admitting a task to a file, for one request or by a handle. Both check rights and interlock. */
#include "access.h"
#include "attributes.h"

#include "bfs/avdf.h"
#include "bfs/file_latch.h"
#include "bfs/handle.h"
#include "bfs/orphans.h"

/* Checks the rights and the interlock, and enters `handle`, if given, in the same step. */
static enum status admit(struct bfs_task *task, struct bfs_file *file,
                         struct bfs_requester requester, enum access mode,
                         struct bfs_handle *handle)
{
    enum access allowed;

    assert(!requester.ignores_interlock || !(mode & ACCESS_WRITE));
    TRY(bfs_allowed(task, file, requester, &allowed));
    if (mode & ~allowed)
        return TASK_FAIL(task->task, STATUS_DENIED,
                         requester.link == ACCESS_NONE ? "the owner's own rights do not allow %s"
                         : mode & ~requester.link      ? "this link was not made for %s"
                                                       : "the owner does not allow you %s",
                         access_verb(mode & ~allowed));
    if (mode & ACCESS_WRITE) {
        TRY(fosm_check_writable(task->bfs->fosm, task->task));
        TRY(file_check_flags(task, file, ALTER_BY_ADDING));
    }

    disable_enter(&task->bfs->disable);
    const bool busy = interlock_find(file, task, mode, requester) != NULL;
    if (busy) {
        conflict_set(task, file, CONFLICT_INTERLOCK);
        task->wanted = mode;
        task->wanted_by = requester;
    } else if (handle) {
        list_append(&file->handles, &handle->link);
        avdf_pin_again(file);
    }
    disable_leave(&task->bfs->disable);
    return busy ? TASK_FAIL(task->task, STATUS_BUSY, "busy: another session has it open")
                : STATUS_OK;
}

enum status bfs_check_access(struct bfs_task *task, struct bfs_file *file,
                             struct bfs_requester requester, enum access mode)
{
    return admit(task, file, requester, mode, NULL);
}

/* See share.c. */
static void list_as_guest(struct bfs *bfs, struct bfs_handle *handle, bool is_listed)
{
    if (handle->guest.owner == handle->requester.account.index)
        return;
    disable_enter(&bfs->disable);
    if (is_listed)
        list_append(&bfs->guests, &handle->guest.link);
    else
        list_remove(&handle->guest.link);
    disable_leave(&bfs->disable);
}

enum status bfs_open(struct bfs_task *task, struct bfs_file *file, struct bfs_requester requester,
                     enum access mode, struct bfs_handle **out)
{
    struct bfs_handle *handle = malloc(sizeof *handle);

    assert(task->opened_count < TASK_HANDLES_MAX);
    if (!handle)
        return STATUS_NO_MEMORY;

    *handle = (struct bfs_handle){.file = file, task->leader, requester, mode, mode};
    handle->guest = (struct guest){.file = bfs_id(file), file->descriptor.owner};
    list_init(&handle->guest.link);
    list_init(&handle->discard);
    list_init(&handle->lock.link);
    list_as_guest(task->bfs, handle, true);

    const enum status status = admit(task, file, requester, mode, handle);

    if (status == STATUS_OK) {
        *out = task->opened[task->opened_count++] = handle;
    } else {
        list_as_guest(task->bfs, handle, false);
        free(handle);
    }
    return status;
}

enum status bfs_use(struct bfs_task *task, const struct bfs_handle *handle, enum access mode,
                    struct bfs_file **out)
{
    *out = handle->file;
    TRY(file_latch_pinned(task, handle->file, task->purpose == BFS_TO_CHANGE));

    enum access allowed = handle->mode;

    if (task->live)
        TRY(access_allowed_live(task, handle->file, handle->requester, &allowed));
    if ((handle->mode & allowed) == ACCESS_NONE || mode & ~(handle->mode & allowed))
        return TASK_FAIL(task->task, STATUS_DENIED, "the owner has taken this access back");
    if (handle->requester.ignores_interlock && handle->is_overwritten)
        return TASK_FAIL(task->task, STATUS_BUSY, "busy: overwritten while it was being read");
    return STATUS_OK;
}

void bfs_close(struct bfs_task *task, struct bfs_handle *handle)
{
    struct disable *disable = &task->bfs->disable;

    if (!handle)
        return;
    assert(!task->in_transaction);

    struct bfs_file *file = handle->file;
    disable_enter(disable);
    while (file->latch.writer)
        disable_wait(disable, &file->latch.released);

    const struct file_id id = bfs_id(file);
    const bool last = file->descriptor.links == 0 && handle->mode != ACCESS_NONE &&
                      file->handles.next == file->handles.previous;
    handle_free(task->bfs, handle);
    disable_leave(disable);
    if (last && !task->bfs->keeps_orphans)
        orphan_free(task, id);
}
