/* The directory of snapshots, and the sessions through which what lies beneath it is read. */
#ifndef MOUNT_SNAPSHOTS_H
#define MOUNT_SNAPSHOTS_H

#include "mount/internal.h"

/* As lfs_node_find() and lfs_list(), in that directory. It leaves out those that lack the top. */
enum status snapshots_find(struct worker *worker, const char *name, struct lfs_entry *entry);
enum status snapshots_list(struct worker *worker, const char *after, struct lfs_lister *lister);

/* A worker's stay in a snapshot. Meanwhile its session is one in that snapshot. */
struct visit {
    struct view *view;
    struct lfs_session *own;
};

/* STATUS_NOT_FOUND if the snapshot has been deleted. */
enum status snapshots_enter(struct worker *worker, uint32_t tag, struct visit *visit);
void snapshots_leave(struct worker *worker, const struct visit *visit);

/* Closes the views that have been idle for a while, or `all`. Returns whether any is left. */
bool snapshots_close_views(struct mount *mount, bool all);

#endif
