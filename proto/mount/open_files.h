/* The table of open files. */
#ifndef MOUNT_OPEN_FILES_H
#define MOUNT_OPEN_FILES_H

#include "mount/internal.h"

/* Within the mount's disable. */
void open_files_add(struct open_files *files, uint32_t handle, struct open_file file);

/* Returns whether it was in the table. */
bool open_files_remove(struct mount *mount, uint64_t handle);

/* All zero if the handle is not open. */
struct open_file open_files_get(struct mount *mount, uint64_t handle);

/* How a file is open. Each set has a bit for the access of each link, and bit 0 for its own node.
 */
struct openings {
    unsigned nodes;
    unsigned cached;   /* of those: a descriptor reads through the page cache */
    unsigned mappable; /* of those: a descriptor allows a shared, writable mapping */
    bool is_foreign;
};

/* Within the mount's disable. `node` is any of the file's. */
struct openings openings_of(const struct open_files *files, uint64_t node);

static inline unsigned bit_of_node(uint64_t node)
{
    return 1U << (node & LFS_NODE_LINK) / NODE_LINK_UNIT;
}

/* Within the mount's disable, before a link changes the file: clears `kernel_knows_size`. */
void distrust_size(struct open_files *files, uint64_t node);

/* The first handle after `after` by which the node is open for all of `access`; 0 if none is. */
uint32_t find_handle(struct mount *mount, uint64_t node, enum access access, uint32_t after);

/* The node, and with it the handle if that was opened for `access`. */
struct lfs_where at_open_file(struct mount *mount, uint64_t node, uint64_t handle,
                              enum access access);

/* Closes a handle of the LFS. Accepts 0. */
void handle_close(struct worker *worker, uint32_t handle);

#endif
