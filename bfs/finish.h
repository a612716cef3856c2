/* The last step of a changing transaction. */
#ifndef BFS_FINISH_H
#define BFS_FINISH_H

#include "state.h"

/* Frees what is left without links, and charges the owner. After STATUS_OK nothing can fail. */
enum status finish_changes(struct bfs_task *task);

#endif
