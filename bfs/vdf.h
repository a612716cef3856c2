/* The Volume Descriptor File (VDF). Its functions take its latch themselves. */
#ifndef BFS_VDF_H
#define BFS_VDF_H

#include "state.h"

enum status vdf_open(struct bfs *bfs, struct task *task, struct volume *volume);

/* Accepts a volume whose VDF is not open. */
void vdf_close(struct volume *volume);

/* A descriptor that was never written reads as zeros, which means free. */
enum status vdf_read(struct bfs_task *task, struct volume *volume, uint32_t index,
                     uint8_t bytes[DESCRIPTOR_SIZE]);

/* One past the highest index that can be in use. */
uint64_t vdf_end(struct bfs_task *task, struct volume *volume);

/* Skips the groups of which nothing is stored, since all their indexes are free. */
uint64_t vdf_skip_holes(struct bfs_task *task, struct volume *volume, uint64_t index);

/* The next index that can be in use. It looks for holes only at the start of a group. */
uint64_t vdf_next(struct bfs_task *task, struct volume *volume, uint64_t index);

/* The next index worth trying after one that cannot be read: a lost section hides whole groups. */
uint64_t vdf_skip_damage(struct bfs_task *task, struct volume *volume, uint64_t index);

/* Moves `*index` up to the first that the stored map has in that state; UINT64_MAX: none. */
enum status vdf_seek(struct bfs_task *task, struct volume *volume, enum index_state state,
                     uint64_t *index);

/* Allocates an index that is free in the map, and that no other task has been given. */
enum status vdf_take_index(struct bfs_task *task, struct volume *volume, uint32_t *index);

/* These reserve the memory and space to store a file's descriptor, or its index state, later. */
enum status vdf_prepare_descriptor(struct bfs_task *task, const struct bfs_file *file);
enum status vdf_prepare_state(struct bfs_task *task, struct bfs_file *file);

/* Copies both into the VDF's buffers. The barrier is closed, and the AVDF's disable is held. */
void vdf_patch(struct bfs_file *file);

/* Writes every volume's VDF out and sets its anchor. The barrier is closed. */
enum status vdf_write_out(struct bfs *bfs, struct task *task);

/* Lets the FOSM walk all that an anchor reaches: the VDF, and each file in it. */
struct vdf_walker {
    struct fosm_walker walker;
    struct fosm *fosm;
};

struct vdf_walker vdf_walker_for(const struct bfs *bfs);

#endif
