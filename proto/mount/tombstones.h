/* The attributes of deleted files that the kernel still refers to. */
#ifndef MOUNT_TOMBSTONES_H
#define MOUNT_TOMBSTONES_H

#include "mount/internal.h"

/* Before a name is deleted or replaced. With `keeps_contents` the file can still be opened. */
struct tombstone tombstone_prepare(struct worker *worker, struct lfs_name name,
                                   bool keeps_contents);

/* After the deletion and before the reply: keeps the tombstone, or discards it. */
void tombstone_finish(struct worker *worker, const struct tombstone *tombstone, bool was_deleted);

/* Applies `change`, if that is not NULL, and describes the file. False if it has no tombstone. */
bool tombstone_stat(struct mount *mount, uint64_t node, const struct file_attributes *change,
                    struct stat *attributes);

void serve_forget(fuse_req_t request, fuse_ino_t node, uint64_t lookups);

#endif
