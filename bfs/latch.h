/* The reader-writer latch. */
#ifndef BFS_LATCH_H
#define BFS_LATCH_H

#include "state.h"

/* For a VDF's latch. Call these outside the AVDF's disable. */
void latch_enter(struct bfs_task *task, struct latch *latch, bool exclusive);
void latch_leave(struct bfs_task *task, struct latch *latch);

/* As latch_leave(), for a caller that is within the AVDF's disable. */
void latch_leave_within(const struct bfs_task *task, struct latch *latch);

#endif
