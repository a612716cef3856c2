/*
 * Advisory locks, by handle. Another clone may be closing the handle, so it is used only within the
 * users' disable.
 */
#include "lfs/handles.h"
#include "lfs/session.h"

static enum status explain(struct lfs_session *session, enum status status)
{
    struct task *task = session->task;

    switch (status) {
    case STATUS_BUSY:
        return TASK_FAIL(task, status, "busy: a conflicting lock is held");
    case STATUS_LOOP:
        return TASK_FAIL(task, status, "waiting for this lock would deadlock");
    case STATUS_DENIED:
        return TASK_FAIL(task, status,
                         "not open for such a lock, or the owner has taken this access back");
    case STATUS_LIMIT:
        return TASK_FAIL(task, status, "a user has at most %d advisory locks", ADVISORY_LOCKS_MAX);
    default:
        return status;
    }
}

enum status lfs_advisory_set(struct lfs_session *session, uint32_t file,
                             const struct advisory_lock *lock, struct advisory_wait *wait)
{
    atomic_uint *count = &session_active_user(session->parent)->advisory_locks;

    TRY(session_check(session));
    disable_enter(&session->lfs->users_disable);
    const struct bfs_handle *open = handle_held(session, file);
    const enum status status =
        open ? explain(session, bfs_advisory_set(session->bfs, open, lock, count, wait))
             : handle_not_open(session, file);
    disable_leave(&session->lfs->users_disable);
    return status;
}

enum status lfs_advisory_end_wait(struct lfs_session *session, struct advisory_wait *wait)
{
    return explain(session, bfs_advisory_end_wait(session->bfs, wait));
}

enum status lfs_advisory_test(struct lfs_session *session, uint32_t file,
                              struct advisory_lock *lock)
{
    TRY(session_check(session));
    disable_enter(&session->lfs->users_disable);
    const struct bfs_handle *open = handle_held(session, file);
    const enum status status = open ? explain(session, bfs_advisory_test(session->bfs, open, lock))
                                    : handle_not_open(session, file);
    disable_leave(&session->lfs->users_disable);
    return status;
}

size_t lfs_advisory_list(struct lfs_session *session, uint32_t file, struct advisory_lock *locks,
                         size_t capacity)
{
    disable_enter(&session->lfs->users_disable);
    const struct bfs_handle *open = handle_held(session, file);
    const size_t count = open ? bfs_advisory_list(session->bfs, open, locks, capacity) : 0;
    disable_leave(&session->lfs->users_disable);
    return count;
}
