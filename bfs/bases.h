/*
 * Bases: the hidden files that own what clones share. A base's links are its users. It has no
 * owner, for each user is charged in full.
 */
#ifndef BFS_BASES_H
#define BFS_BASES_H

#include "state.h"

/* Pins the file's base, for a check; NULL if it has none. */
enum status base_pin(struct bfs_task *task, const struct bfs_file *user, struct bfs_file **out);

/*
 * Counts a touched file as a user of the base that it has now, in place of the one that it had.
 * Those two are touched, and put last among the task's files.
 */
enum status base_recount(struct bfs_task *task, struct bfs_file *user);

/* Latches the one user of a base that is latched exclusively, and touches both. */
enum status base_latch_user(struct bfs_task *task, struct bfs_file *base, struct bfs_file **out);

#endif
