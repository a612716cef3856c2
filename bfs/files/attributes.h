/* What every change to a file does to its descriptor. */
#ifndef BFS_FILES_ATTRIBUTES_H
#define BFS_FILES_ATTRIBUTES_H

#include "bfs/state.h"

/*
 * Touches a file and sets its ctime, and its mtime too if its contents change. See
 * bfs_task_act_for() for what another user's change clears.
 */
enum status file_stamp(struct bfs_task *task, struct bfs_file *file, bool contents);

#endif
