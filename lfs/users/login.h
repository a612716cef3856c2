/* Making sessions, and the parts of a session in a snapshot that logging out frees. */
#ifndef LFS_USERS_LOGIN_H
#define LFS_USERS_LOGIN_H

#include "lfs/state.h"

/* A session without a user, for the store's own work. End it with lfs_logout(). */
enum status session_new(struct lfs *lfs, struct task *task, struct lfs_session **out);

/* Gives a session in a snapshot its own clone of `live`, through which it checks rights. */
enum status session_attach_live(struct lfs_session *in_snapshot, struct lfs_session *live);

/* Also takes it off the user's count of sessions in snapshots. */
void snapshot_state_free(struct snapshot_state *state, struct lfs_session *live);

#endif
