/* Attributes as the kernel sees them, and the requests on them. */
#ifndef MOUNT_ATTRIBUTES_H
#define MOUNT_ATTRIBUTES_H

#include "mount/internal.h"

mode_t mode_of_type(enum file_type type);
ino_t inode_of(const struct lfs_info *info);

/* The directory of snapshots, as if it were a file of the store. */
struct lfs_info snapshots_info(const struct mount *mount);

void describe_entry(struct mount *mount, struct parent directory, const struct lfs_info *info,
                    struct fuse_entry_param *entry);

/* Describes a stand-in for a broken link, so that the link can be listed and removed. */
void describe_placeholder(const struct mount *mount, const struct lfs_entry *link,
                          struct fuse_entry_param *entry);

/* Why the link is broken; STATUS_OK if the node is no placeholder. */
enum status placeholder_status(uint64_t node);

void serve_getattr(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file);
void serve_setattr(fuse_req_t request, fuse_ino_t node, struct stat *wanted, int given,
                   struct fuse_file_info *file);

/* libfuse 3.14 does not know this request, so it is answered by hand. */
void serve_statx(struct worker *worker);

/* Whether the caller is in the group, or is root. */
bool may_keep_set_gid(fuse_req_t request, gid_t group);

/* Before a direct write: clears the set-id bits and capabilities, as the kernel does for others. */
enum status clear_privileges(fuse_req_t request, uint64_t node);

#endif
