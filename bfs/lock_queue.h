/* The queue for a file's lock. Call all of these within the AVDF's disable. */
#ifndef BFS_LOCK_QUEUE_H
#define BFS_LOCK_QUEUE_H

#include "state.h"

/* Who has the lock or a turn; NULL if the queue is empty. */
struct locker *lock_queue_first(const struct bfs_file *file);

/* Waits to be first. False if time runs out, or a revocation takes the locker out of the queue. */
bool lock_queue_join(struct bfs_task *task, struct bfs_file *file, struct locker *locker);
void lock_queue_leave(struct bfs_file *file, struct locker *locker);

/* A turn lasts until it is ended. False if it did not come in time. */
bool lock_await_turn(struct bfs_task *task, struct bfs_file *file);

/* Does nothing if the task has no turn. */
void lock_end_turn(struct bfs_task *task);

#endif
