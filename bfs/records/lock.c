/*
 * The lock of a record file, which lets a task read and then rewrite with no other change between.
 * It belongs to a handle, and outlasts transactions. Those who want it wait in lock_queue.c.
 */
#include "lock.h"

#include "bfs/file_latch.h"
#include "bfs/lock_queue.h"

static enum status locked(struct bfs_task *task)
{
    return TASK_FAIL(task->task, STATUS_BUSY, "busy: the file is locked");
}

static bool opens_to(const struct locker *locker, const struct bfs_task *task, uint64_t combination)
{
    return locker->combination != 0 &&
           (locker->combination == combination || locker->leader == task->leader);
}

enum status lock_check(struct bfs_task *task, struct bfs_file *file, uint64_t combination)
{
    disable_enter(&task->bfs->disable);
    const struct locker *first = lock_queue_first(file);
    const bool is_free = !first || first == &task->turn || opens_to(first, task, combination);
    if (!is_free)
        conflict_set(task, file, CONFLICT_LOCK);
    disable_leave(&task->bfs->disable);
    return is_free ? STATUS_OK : locked(task);
}

enum status lock_check_deletion(struct bfs_task *task, struct bfs_file *file)
{
    disable_enter(&task->bfs->disable);
    const struct locker *first = lock_queue_first(file);
    const bool is_free = !first || first->is_turn || first->leader == task->leader;
    if (!is_free)
        conflict_set(task, file, CONFLICT_LOCK);
    disable_leave(&task->bfs->disable);
    return is_free ? STATUS_OK
                   : TASK_FAIL(task->task, STATUS_BUSY,
                               "busy: locked by another session, so it cannot be deleted");
}

bool lock_is_set(struct bfs *bfs, const struct bfs_file *file)
{
    disable_enter(&bfs->disable);
    const bool is_set = lock_queue_first(file) && !lock_queue_first(file)->is_turn;
    disable_leave(&bfs->disable);
    return is_set;
}

/* Within the disable, for a handle that has just got the lock: the file may be deleted by now. */
static enum status require_name(struct bfs_task *task, struct bfs_handle *handle)
{
    struct bfs_file *file = handle->file;

    while (file->latch.writer)
        disable_wait(&task->bfs->disable, &file->latch.released);
    if (file->descriptor.links > 0)
        return STATUS_OK;
    lock_queue_leave(file, &handle->lock);
    return TASK_FAIL(task->task, STATUS_NOT_FOUND, "the file has been deleted");
}

/* Within the disable. */
static enum status take_lock(struct bfs_task *task, struct bfs_handle *handle, uint64_t combination)
{
    const struct locker *first = lock_queue_first(handle->file);

    if (first && first->leader == task->leader)
        return TASK_FAIL(task->task, STATUS_BUSY, "busy: this session has locked the file already");
    handle->lock = (struct locker){handle->lock.link, task->leader, combination, false};
    if (handle->mode & ACCESS_WRITE && lock_queue_join(task, handle->file, &handle->lock))
        return require_name(task, handle);
    if (!(handle->mode & ACCESS_WRITE))
        return TASK_FAIL(task->task, STATUS_DENIED, "only a writer locks a file");
    return locked(task);
}

enum status bfs_lock(struct bfs_task *task, struct bfs_handle *handle, uint64_t combination,
                     uint32_t wait_ms)
{
    assert(!task->in_transaction);
    if (!handle->requester.for_records)
        return TASK_FAIL(task->task, STATUS_WRONG_TYPE, "only a record file has a lock");
    task->deadline_ns = monotonic_ns() + wait_ms * NS_PER_MS;
    disable_enter(&task->bfs->disable);
    const enum status status = take_lock(task, handle, combination);
    disable_leave(&task->bfs->disable);
    return status;
}

enum status bfs_unlock(struct bfs_task *task, struct bfs_file *file, uint64_t combination)
{
    enum status status = STATUS_OK;

    disable_enter(&task->bfs->disable);
    struct locker *first = lock_queue_first(file);
    if (!first || first->is_turn)
        status = TASK_FAIL(task->task, STATUS_BAD_REQUEST, "the file is not locked");
    else if (combination != 0 ? combination == first->combination : opens_to(first, task, 0))
        lock_queue_leave(file, first);
    else
        status = TASK_FAIL(task->task, STATUS_DENIED, "that is not the lock's combination");
    disable_leave(&task->bfs->disable);
    return status;
}
