/* The attributes of deleted files that the kernel still refers to. */
#ifndef MOUNT_TOMBSTONES_H
#define MOUNT_TOMBSTONES_H

#include "mount/internal.h"

/* Before a name is deleted or replaced. With `keeps_contents` the file can still be opened. */
struct grave grave_prepare(struct worker *worker, struct lfs_name name, bool keeps_contents);

/* Afterwards, and before the reply. */
void grave_settle(struct worker *worker, const struct grave *grave, bool was_deleted);

/* Applies `change`, if that is not NULL, and describes the file. False if it has no grave. */
bool grave_visit(struct mount *mount, uint64_t node, const struct file_attributes *change,
                 struct stat *attributes);

void serve_forget(fuse_req_t request, fuse_ino_t node, uint64_t lookups);

#endif
