/* The table of open files. */
#ifndef MOUNT_OPEN_FILES_H
#define MOUNT_OPEN_FILES_H

#include "mount/internal.h"

/* Within the mount's disable. False if too many links are open. */
bool open_files_add(struct mount *mount, uint32_t handle, struct open_file file);

/* Returns whether it was in the table. */
bool open_files_remove(struct mount *mount, uint64_t handle);

/* All zero if the handle is not open. */
struct open_file open_files_get(struct mount *mount, uint64_t handle);

/* Within the mount's disable: a bit for the access of each link by which the file is open. */
unsigned open_links_to(const struct open_files *files, uint64_t node);

/* Within the mount's disable: whether a descriptor of the node allows a shared, writable mapping.
 */
bool may_be_mapped(const struct open_files *files, uint64_t node);

/* Within the mount's disable, before a link changes the file: clears `kernel_knows_size`. */
void distrust_size(struct open_files *files, uint64_t node);

/* The first handle after `after` by which the node is open for all of `access`; 0 if none is. */
uint32_t find_handle(struct mount *mount, uint64_t node, enum access access, uint32_t after);

/* The node, and with it the handle if that was opened for `access`. `file` may be NULL. */
struct lfs_where at_open_file(struct mount *mount, uint64_t node, const struct fuse_file_info *file,
                              enum access access);

/* Closes a handle of the LFS. Accepts 0. */
void handle_close(struct worker *worker, uint32_t handle);

#endif
