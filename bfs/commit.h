/* Write-outs and commits, as the rest of the BFS asks for them. */
#ifndef BFS_COMMIT_H
#define BFS_COMMIT_H

#include "state.h"

/*
 * Lets a changing transaction into the barrier, after a write-out or a commit if one is due. Sets
 * `*must_free` if there was no room for that, so that only a transaction that frees may be kept.
 */
enum status commit_admit(struct bfs *bfs, struct task *task, bool *must_free);

/* Commits, for the task that holds the barrier. Does nothing in a read-only store. */
enum status commit_held(struct bfs *bfs, struct task *task);

#endif
