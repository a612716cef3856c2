/* Telling watchers of changes. */
#ifndef LFS_WATCH_H
#define LFS_WATCH_H

#include "state.h"

/* Has the BFS report each file that the session changes. */
void watch_init(struct lfs_session *session);

/* Call this before a directory entry changes, while the directory is latched exclusively. */
void watch_tell_name(struct lfs_session *session, const struct bfs_file *directory,
                     const char *name);

/* Asks other mounts to write back a latched file's dirty pages. Returns whether any will. */
bool watch_recall(struct lfs_session *session, const struct bfs_file *file);

#endif
