/* Invalidation of the kernel's caches of names, attributes and pages. */
#ifndef MOUNT_INVALIDATOR_H
#define MOUNT_INVALIDATOR_H

#include "mount/internal.h"

enum status courier_init(struct courier *courier);
void courier_destroy(struct courier *courier);
enum status courier_start(struct mount *mount);

/* Waits a little for its end, for which it may need the crew. Returns whether it has ended. */
bool courier_stop(struct mount *mount);

/* On the session's thread: makes up for the changes that were lost, if any were. */
void courier_sweep(struct mount *mount);

/* Called before the entries are read that are to answer a request on a directory. */
void courier_note_look(struct mount *mount, fuse_req_t request, uint64_t directory);

/*
 * Before a write, truncation or allocation through `node`: has the kernel write back the dirty
 * pages of the file's other nodes. Written later, they would undo the change. Waits a little.
 */
void courier_before_change(struct mount *mount, uint64_t node);

/* After a change made through `node`: has the kernel drop what it has of the file's other nodes. */
void courier_tell_aliases(struct mount *mount, uint64_t node, bool waits);

/* If it `waits`, the request in hand must not be one for which the kernel has a page locked. */
void courier_drop_pages(struct mount *mount, uint64_t node, bool waits);

/* What became of the stores that programs may have made through shared mappings of a file. */
enum write_back {
    WRITE_BACK_NEEDLESS, /* nobody can have it mapped for writing */
    WRITE_BACK_DONE,
    WRITE_BACK_LATE, /* the kernel may still hold some */
};

/* Has the kernel write them back, for every node of the file but `except`, and waits a little. */
enum write_back courier_write_back(struct mount *mount, uint64_t node, uint64_t except);

/* Within the mount's disable, for a file just opened: false if its cached size may be stale. */
bool courier_kernel_knows_size(struct courier *courier, uint64_t node);

/* For a file that has just been opened: whether the kernel may keep its pages. May wait a little.
 */
bool courier_catch_up(struct mount *mount, uint64_t node);

#endif
