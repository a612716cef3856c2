/* The commit barrier. A transaction first enters it through commit_admit(). */
#ifndef BFS_BARRIER_H
#define BFS_BARRIER_H

#include "state.h"

/* Within the barrier's disable. Returns once no changing transaction is inside. */
void barrier_close(struct bfs *bfs);

/* `changed` says that the transaction has left work for the next commit. */
void barrier_leave(struct bfs *bfs, bool changed);

/* For a transaction that has paused. */
void barrier_reenter(struct bfs *bfs);

/* Keeps changing transactions and commits out, so that the holder may alter the store itself. */
void barrier_hold(struct bfs *bfs);
void barrier_release(struct bfs *bfs);

/* One task at a time manages volumes, snapshots and views. The second call returns `status`. */
void barrier_begin_managing(struct bfs *bfs);
enum status barrier_end_managing(struct bfs *bfs, enum status status);

#endif
