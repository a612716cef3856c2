/* Rebuilding bit maps. These are for the task that manages the store. */
#ifndef BFS_STORE_REBUILD_H
#define BFS_STORE_REBUILD_H

#include "bfs/state.h"

/* The barrier is held, and nothing has been written to the volume since its last commit. */
enum status rebuild_volume(struct bfs *bfs, struct task *task, uint16_t volume);

/* As bfs_rebuild(). */
enum status rebuild_volumes(struct bfs *bfs, struct task *task, bool all, bool *has_mended);

#endif
