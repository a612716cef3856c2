/* Invalidation of the kernel's caches of names, attributes and pages. */
#ifndef MOUNT_INVALIDATOR_H
#define MOUNT_INVALIDATOR_H

#include "mount/internal.h"

enum status invalidator_init(struct invalidator *invalidator);
void invalidator_destroy(struct invalidator *invalidator);
enum status invalidator_start(struct mount *mount);

/* Waits briefly for the thread, which may need the workers. Returns whether it has ended. */
bool invalidator_stop(struct mount *mount);

/* On the session's thread: if a batch has overflowed, invalidates all that may be stale. */
void invalidator_resync(struct mount *mount);

/* Has the next resync take place as if it had. */
void invalidator_distrust_all(struct mount *mount);

/* Whether the kernel may have cached anything that is out of date, and has yet to be told. */
bool invalidator_has_missed_changes(struct mount *mount);

void invalidator_note_close(struct mount *mount, const struct open_file *file);

/* Call it before reading the entries that will answer a request on a directory. */
struct parent invalidator_note_lookup(struct worker *worker, fuse_req_t request,
                                      uint64_t directory);

/*
 * Before a write, truncation or allocation through `node`: has the kernel write back the dirty
 * pages of the file's other nodes. Written later, they would undo the change. Waits a little.
 */
void invalidator_before_change(struct mount *mount, uint64_t node);

/* After a change made through `node`: invalidates the file's other nodes. */
void invalidate_aliases(struct mount *mount, uint64_t node, bool waits);

/* Set `waits` only if the kernel has no page locked for the request being served. */
void invalidate_pages(struct mount *mount, uint64_t node, bool waits);

/*
 * Call it between reading a concurrent file's size and replying with it. May wait briefly. `locked`
 * is the directory that the kernel has locked for the request, or 0.
 */
void invalidator_before_attributes(struct mount *mount, uint64_t locked);

/* After a change of a concurrent file's contents: waits until no other mount has old pages. */
void await_other_mounts(struct worker *worker, struct lfs_where where);

/* What became of the dirty pages of a file's shared mappings. */
enum write_back {
    WRITE_BACK_NEEDLESS, /* nobody can have it mapped for writing */
    WRITE_BACK_DONE,
    WRITE_BACK_LATE, /* the kernel may still hold some */
};

/* Has the kernel write them back, for every node of the file but `except`. Waits briefly. */
enum write_back invalidator_write_back(struct mount *mount, uint64_t node, uint64_t except);

/* Within the mount's disable, for a file just opened: false if its cached size may be stale. */
bool invalidator_kernel_knows_size(struct invalidator *invalidator, uint64_t node);

/* For a file just opened: whether the kernel may keep its cached pages. May wait briefly. */
bool invalidator_catch_up(struct mount *mount, uint64_t node);

/* For a file just locked: waits, briefly, until the kernel has dropped all that is out of date. */
void invalidator_after_lock(struct mount *mount, uint64_t node);

#endif
