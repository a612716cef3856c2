/* Bringing volumes online. */
#ifndef BFS_STORE_VOLUMES_H
#define BFS_STORE_VOLUMES_H

#include "bfs/state.h"

/* Opens the VDFs of the FOSM's volumes, and finishes any freeing that a crash cut short. */
enum status volumes_start(struct bfs *bfs, struct task *task);

#endif
