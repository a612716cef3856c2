/* What a record file's lock forbids. The checks need the file latched exclusively. */
#ifndef BFS_RECORDS_LOCK_H
#define BFS_RECORDS_LOCK_H

#include "bfs/state.h"

/* STATUS_BUSY unless the task may change the file now. bfs_transact() then waits for a turn. */
enum status lock_check(struct bfs_task *task, struct bfs_file *file, uint64_t combination);

/* STATUS_BUSY if another task has locked the file, which must then not be deleted. */
enum status lock_check_deletion(struct bfs_task *task, struct bfs_file *file);

/* One request's turn does not count as a lock. */
bool lock_is_set(struct bfs *bfs, const struct bfs_file *file);

#endif
