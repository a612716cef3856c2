/* What every request asks of its session: whether it may go on, and who the user is. */
#include "session.h"

const char *lfs_user_name(const struct lfs_session *session)
{
    return session->user->name;
}

bool lfs_is_operator(const struct lfs_session *session)
{
    return session->caller.is_operator;
}

enum status session_check(struct lfs_session *session)
{
    if (session->parent->dismissed)
        return TASK_FAIL(session->task, STATUS_DENIED, "the operator has ended this session");
    if (session->lfs->snapshot_state && session->lfs->snapshot_state->is_deleted)
        return TASK_FAIL(session->task, STATUS_NOT_FOUND, "snapshot %s has been deleted",
                         session->lfs->snapshot_state->snapshot);
    return session->live ? session_check(session->live) : STATUS_OK;
}

enum status require_operator(struct lfs_session *session, const char *does)
{
    if (session->live)
        return TASK_FAIL(session->task, STATUS_READ_ONLY, "not possible in a snapshot");
    if (!lfs_is_operator(session))
        return TASK_FAIL(session->task, STATUS_DENIED, "only the operator %s", does);
    return session_check(session);
}
