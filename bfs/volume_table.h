/* Finding volumes. */
#ifndef BFS_VOLUME_TABLE_H
#define BFS_VOLUME_TABLE_H

#include "state.h"

/* Within the AVDF's disable. STATUS_OFFLINE if it is detached; STATUS_DAMAGED if there is none. */
enum status volume_check(struct bfs *bfs, struct task *task, uint16_t number);

/* For a task that is inside the barrier, or is managing the store. */
enum status volume_find_online(struct bfs *bfs, struct task *task, const char *name,
                               struct volume **out);

#endif
