/*
 * The handles on a file, and the interlock that they make: between tasks a file has many readers or
 * one writer, unless both opens are concurrent. files/open.c opens and closes them.
 */
#include "handle.h"

#include "advisory.h"
#include "avdf.h"

static bool are_compatible(struct bfs_requester a, struct bfs_requester b)
{
    return (a.for_records && b.for_records) || (a.is_concurrent && b.is_concurrent) ||
           a.ignores_interlock || b.ignores_interlock;
}

const struct bfs_handle *interlock_find(const struct bfs_file *file, const struct bfs_task *task,
                                        enum access mode, struct bfs_requester requester)
{
    LIST_EACH (link, &file->handles) {
        const struct bfs_handle *handle = CONTAINER_OF(link, struct bfs_handle, link);

        if (handle->leader != task->leader && !are_compatible(requester, handle->requester) &&
            ((handle->mode | mode) & ACCESS_WRITE))
            return handle;
    }
    return NULL;
}

static enum access held_by(struct bfs_task *task, const struct bfs_file *file, bool others)
{
    enum access held = ACCESS_NONE;

    disable_enter(&task->bfs->disable);
    LIST_EACH (link, &file->handles) {
        const struct bfs_handle *handle = CONTAINER_OF(link, struct bfs_handle, link);

        if (others ? handle->leader != task->leader && !handle->requester.ignores_interlock
                   : handle->leader == task->leader)
            held |= handle->mode;
    }
    disable_leave(&task->bfs->disable);
    return held;
}

enum access bfs_held(struct bfs_task *task, const struct bfs_file *file)
{
    return held_by(task, file, false);
}

enum access bfs_held_by_others(struct bfs_task *task, const struct bfs_file *file)
{
    return held_by(task, file, true);
}

enum access bfs_handle_mode(const struct bfs_handle *handle)
{
    return handle->mode;
}

void bfs_tie_draft(struct bfs_handle *target, const struct bfs_file *draft)
{
    target->draft = bfs_id(draft);
}

void handles_note_overwrite(struct bfs_file *file)
{
    LIST_EACH (link, &file->handles)
        CONTAINER_OF(link, struct bfs_handle, link)->is_overwritten = true;
}

void handles_update(struct bfs_task *task, struct bfs_file *file, bool keep)
{
    bool has_narrowed = false;

    LIST_EACH (link, &file->handles) {
        struct bfs_handle *handle = CONTAINER_OF(link, struct bfs_handle, link);

        if (!keep || handle->pending == handle->mode) {
            handle->pending = handle->mode;
            continue;
        }
        handle->mode = handle->pending;
        has_narrowed = true;
        if (!(handle->mode & ACCESS_WRITE))
            list_remove(&handle->lock.link);
        if (handle->mode == ACCESS_NONE)
            list_move(&file->revoked, link);
        if (handle->draft.key != 0) {
            list_move(&task->discards, &handle->discard);
            task->has_discards = true;
        }
    }
    /* Only now, or a lock could go to a waiter who is losing its access too. */
    if (has_narrowed)
        advisory_narrow(task->bfs, file);
}

void handle_free(struct bfs *bfs, struct bfs_handle *handle)
{
    handle->mode = ACCESS_NONE;
    advisory_narrow(bfs, handle->file);
    list_remove(&handle->guest.link);
    list_remove(&handle->discard);
    list_remove(&handle->link);
    list_remove(&handle->lock.link);
    event_announce(&handle->file->latch.released);
    avdf_unpin_within(bfs, handle->file);
    free(handle);
}
