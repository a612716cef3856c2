/* Requests on names. */
#ifndef MOUNT_NAMES_H
#define MOUNT_NAMES_H

#include "mount/internal.h"

/* What a file of this mode starts with, if the caller makes it. */
struct lfs_template template_for(fuse_req_t request, mode_t mode);

/* As lfs_node_find(), but it also knows the directory of snapshots. */
enum status find_name(struct worker *worker, struct lfs_name name, struct lfs_entry *found);

void serve_lookup(fuse_req_t request, fuse_ino_t directory, const char *name);
void serve_mknod(fuse_req_t request, fuse_ino_t directory, const char *name, mode_t mode,
                 dev_t device);
void serve_mkdir(fuse_req_t request, fuse_ino_t directory, const char *name, mode_t mode);
void serve_symlink(fuse_req_t request, const char *target, fuse_ino_t directory, const char *name);
void serve_readlink(fuse_req_t request, fuse_ino_t node);
void serve_link(fuse_req_t request, fuse_ino_t node, fuse_ino_t directory, const char *name);
void serve_unlink(fuse_req_t request, fuse_ino_t directory, const char *name);
void serve_rmdir(fuse_req_t request, fuse_ino_t directory, const char *name);
void serve_rename(fuse_req_t request, fuse_ino_t from, const char *old_name, fuse_ino_t to,
                  const char *new_name, unsigned flags);

#endif
