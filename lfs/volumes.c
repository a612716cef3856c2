/* The operator's requests on volumes. The BFS does the work. */
#include "session.h"

#include "lfs/sharing/restamp.h"
#include "lfs/users/table.h"

enum status lfs_attach(struct lfs_session *session, const char *location, const char *owner)
{
    struct user user = {0};

    TRY(require_operator(session, "attaches volumes"));
    if (owner)
        TRY(user_named(session, owner, &user));
    TRY(bfs_attach(session->lfs->bfs, session->task,
                   &(struct attachment){location, user.account.key}));
    restamp_resume_all(session);
    return STATUS_OK;
}

enum status lfs_detach(struct lfs_session *session, const char *volume)
{
    TRY(require_operator(session, "detaches volumes"));
    TRY(bfs_detach(session->lfs->bfs, session->task, volume));
    afd_clear(&session->lfs->afd); /* or pathnames would still lead through its directories */
    return STATUS_OK;
}

enum status lfs_grow(struct lfs_session *session, const char *volume, uint64_t size)
{
    TRY(require_operator(session, "grows volumes"));
    return bfs_grow(session->lfs->bfs, session->task, volume, size);
}

enum status lfs_trim(struct lfs_session *session, struct trim *trim)
{
    TRY(require_operator(session, "trims the store"));
    return bfs_trim(session->bfs, trim);
}
