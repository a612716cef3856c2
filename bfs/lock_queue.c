/*
 * The queue for a file's lock. The first in the queue has the lock.
 *
 * A plain change that finds the file locked joins the same queue for one turn, so that neither kind
 * can starve the other. It waits between two transactions, which is why this is part of the core.
 * records/lock.c decides what a lock allows.
 */
#include "lock_queue.h"

#include "avdf.h"
#include "file_latch.h"

struct locker *lock_queue_first(const struct bfs_file *file)
{
    return list_is_empty(&file->lockers) ? NULL
                                         : CONTAINER_OF(file->lockers.next, struct locker, link);
}

void lock_queue_leave(struct bfs_file *file, struct locker *locker)
{
    list_remove(&locker->link);
    event_announce(&file->latch.released);
}

bool lock_queue_join(struct bfs_task *task, struct bfs_file *file, struct locker *locker)
{
    list_append(&file->lockers, &locker->link);
    while (lock_queue_first(file) != locker) {
        if (list_is_empty(&locker->link) || !file_wait(task, file)) {
            lock_queue_leave(file, locker);
            return false;
        }
    }
    return true;
}

bool lock_await_turn(struct bfs_task *task, struct bfs_file *file)
{
    task->turn = (struct locker){.is_turn = true};
    if (monotonic_ns() >= task->deadline_ns || !lock_queue_join(task, file, &task->turn))
        return false;
    avdf_pin_again(file);
    task->turn_at = file;
    return true;
}

void lock_end_turn(struct bfs_task *task)
{
    if (!task->turn_at)
        return;
    lock_queue_leave(task->turn_at, &task->turn);
    avdf_unpin_within(task->bfs, task->turn_at);
    task->turn_at = NULL;
}
