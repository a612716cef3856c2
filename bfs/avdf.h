/* The Active Volume Descriptor File (AVDF): the cache of descriptors. */
#ifndef BFS_AVDF_H
#define BFS_AVDF_H

#include "state.h"

enum status avdf_init(struct bfs *bfs, uint64_t core);
void avdf_destroy(struct bfs *bfs);

/* Reads the descriptor if it is not in core, and keeps it there. A pin is not a latch. */
enum status avdf_pin(struct bfs_task *task, uint16_t volume, uint32_t index, struct bfs_file **out);

/* Accepts NULL. */
void avdf_unpin(struct bfs *bfs, struct bfs_file *file);

/* For a pinned entry, inside the barrier. Reserves what its write-out will need. */
enum status avdf_make_dirty(struct bfs_task *task, struct bfs_file *file);

/* Whether so many entries are dirty that they must be written out. */
bool avdf_is_under_pressure(const struct bfs *bfs);

/* Stores the dirty descriptors and the VDFs, and sets the anchors. The barrier is closed. */
enum status avdf_write_out(struct bfs *bfs, struct task *task);

/* ---- Within the AVDF's disable ---- */

/* Leaves the disable while it reads. */
enum status avdf_pin_within(struct bfs_task *task, uint16_t volume, uint32_t index,
                            struct bfs_file **out);
void avdf_pin_again(struct bfs_file *file);
void avdf_unpin_within(struct bfs *bfs, struct bfs_file *file);

/* Drops the entries of a committed volume that is not online. False if one of them is open. */
bool avdf_evict_volume(struct bfs *bfs, const struct volume *volume);

#endif
