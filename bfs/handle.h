/* The handles on a file. */
#ifndef BFS_HANDLE_H
#define BFS_HANDLE_H

#include "state.h"

/* For a file that is latched exclusively, before bytes that it holds are replaced or cut off. */
void handles_note_overwrite(struct bfs_file *file);

/* ---- Within the AVDF's disable ---- */

/* Another task's handle that conflicts with `mode`; NULL if there is none. */
const struct bfs_handle *interlock_find(const struct bfs_file *file, const struct bfs_task *task,
                                        enum access mode, struct bfs_requester requester);

/*
 * As an exclusive latch ends: applies the handles' pending modes if `keep` is set, or drops them.
 */
void handles_update(struct bfs_task *task, struct bfs_file *file, bool keep);

/* Also lifts the handle's interlock and its locks, and wakes those who wait for them. */
void handle_free(struct bfs *bfs, struct bfs_handle *handle);

#endif
