/*
 * The lock of a record file, for reading and then rewriting with nobody in between.
 *
 * Lockers stand in a queue, and the first has the lock. A plain change that finds the file locked
 * joins the same queue for one turn, so that neither kind can starve the other.
 */
#include "bfs/state.h"

static struct locker *first_locker(const struct bfs_file *file)
{
    return list_is_empty(&file->lockers) ? NULL
                                         : CONTAINER_OF(file->lockers.next, struct locker, link);
}

static enum status locked(struct bfs_task *task)
{
    return TASK_FAIL(task->task, STATUS_BUSY, "busy: the file is locked");
}

static void leave_queue(struct bfs_file *file, struct locker *locker)
{
    list_remove(&locker->link);
    event_announce(&file->latch.released);
}

/* False if time runs out, or a revocation takes the locker out of the queue. */
static bool stand_in_queue(struct bfs_task *task, struct bfs_file *file, struct locker *locker)
{
    list_append(&file->lockers, &locker->link);
    while (first_locker(file) != locker) {
        if (list_is_empty(&locker->link) || !attempt_wait(task, file)) {
            leave_queue(file, locker);
            return false;
        }
    }
    return true;
}

static bool opens_to(const struct locker *locker, const struct bfs_task *task, uint64_t combination)
{
    return locker->combination != 0 &&
           (locker->combination == combination || locker->leader == task->leader);
}

enum status lock_check(struct bfs_task *task, struct bfs_file *file, uint64_t combination)
{
    disable_enter(&task->bfs->disable);
    const struct locker *first = first_locker(file);
    const bool is_free = !first || first == &task->turn || opens_to(first, task, combination);
    if (!is_free)
        obstacle_set(task, file, OBSTACLE_LOCK);
    disable_leave(&task->bfs->disable);
    return is_free ? STATUS_OK : locked(task);
}

enum status lock_check_deletion(struct bfs_task *task, struct bfs_file *file)
{
    disable_enter(&task->bfs->disable);
    const struct locker *first = first_locker(file);
    const bool is_free = !first || first->is_turn || first->leader == task->leader;
    if (!is_free)
        obstacle_set(task, file, OBSTACLE_LOCK);
    disable_leave(&task->bfs->disable);
    return is_free ? STATUS_OK
                   : TASK_FAIL(task->task, STATUS_BUSY,
                               "busy: locked by another session, so it cannot be deleted");
}

bool lock_is_set(struct bfs *bfs, const struct bfs_file *file)
{
    disable_enter(&bfs->disable);
    const bool is_set = first_locker(file) && !first_locker(file)->is_turn;
    disable_leave(&bfs->disable);
    return is_set;
}

bool lock_await_turn(struct bfs_task *task, struct bfs_file *file)
{
    task->turn = (struct locker){.is_turn = true};
    if (monotonic_ns() >= task->deadline_ns || !stand_in_queue(task, file, &task->turn))
        return false;
    avdf_pin_again(file);
    task->turn_at = file;
    return true;
}

void lock_end_turn(struct bfs_task *task)
{
    if (!task->turn_at)
        return;
    leave_queue(task->turn_at, &task->turn);
    avdf_unpin_within(task->bfs, task->turn_at);
    task->turn_at = NULL;
}

/* Within the disable, for a handle that has just got the lock. A deletion may have come first. */
static enum status require_name(struct bfs_task *task, struct bfs_handle *handle)
{
    struct bfs_file *file = handle->file;

    while (file->latch.writer)
        disable_wait(&task->bfs->disable, &file->latch.released);
    if (file->descriptor.links > 0)
        return STATUS_OK;
    leave_queue(file, &handle->lock);
    return TASK_FAIL(task->task, STATUS_NOT_FOUND, "the file has been deleted");
}

/* Within the disable. */
static enum status take_lock(struct bfs_task *task, struct bfs_handle *handle, uint64_t combination)
{
    const struct locker *first = first_locker(handle->file);

    if (first && first->leader == task->leader)
        return TASK_FAIL(task->task, STATUS_BUSY, "busy: this session has locked the file already");
    handle->lock = (struct locker){handle->lock.link, task->leader, combination, false};
    if (handle->mode & ACCESS_WRITE && stand_in_queue(task, handle->file, &handle->lock))
        return require_name(task, handle);
    if (!(handle->mode & ACCESS_WRITE))
        return TASK_FAIL(task->task, STATUS_DENIED, "only a writer locks a file");
    return locked(task);
}

enum status bfs_lock(struct bfs_task *task, struct bfs_handle *handle, uint64_t combination,
                     uint32_t wait_ms)
{
    assert(!task->attempting);
    if (!handle->asker.for_records)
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
    struct locker *first = first_locker(file);
    if (!first || first->is_turn)
        status = TASK_FAIL(task->task, STATUS_BAD_REQUEST, "the file is not locked");
    else if (combination != 0 ? combination == first->combination : opens_to(first, task, 0))
        leave_queue(file, first);
    else
        status = TASK_FAIL(task->task, STATUS_DENIED, "that is not the lock's combination");
    disable_leave(&task->bfs->disable);
    return status;
}
