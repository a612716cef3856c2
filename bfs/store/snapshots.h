/* Reclaiming the space of deleted snapshots. */
#ifndef BFS_STORE_SNAPSHOTS_H
#define BFS_STORE_SNAPSHOTS_H

#include "bfs/state.h"

/* Frees what only deleted snapshots reach, and commits. For the task that manages the store. */
enum status snapshots_reclaim(struct bfs *bfs, struct task *task);

#endif
