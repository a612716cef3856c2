/* Checks on a session. */
#ifndef LFS_SESSION_H
#define LFS_SESSION_H

#include "state.h"

/* STATUS_DENIED once the operator has ended it; STATUS_NOT_FOUND once its snapshot is deleted. */
enum status session_check(struct lfs_session *session);

/* `does` ends the sentence "only the operator ...". STATUS_READ_ONLY in a snapshot. */
enum status require_operator(struct lfs_session *session, const char *does);

/* The store that has the users: for a session in a snapshot, not its view. */
static inline struct lfs *live_store(const struct lfs_session *session)
{
    return session->live ? session->live->lfs : session->lfs;
}

/* A user's open files and locks are counted in the live store, whichever snapshot they are in. */
static inline struct active_user *session_active_user(const struct lfs_session *parent)
{
    return (parent->live ? parent->live->parent : parent)->active;
}

#endif
