/* Latching files within a transaction. The plain ways to do so are in bfs.h. */
#ifndef BFS_FILE_LATCH_H
#define BFS_FILE_LATCH_H

#include "state.h"

/* Latches a file that a handle pins. */
enum status file_latch_pinned(struct bfs_task *task, struct bfs_file *file, bool exclusive);

/* As bfs_latch_exclusive(), for whatever file has the index. */
enum status file_latch_index(struct bfs_task *task, uint16_t volume, uint32_t index,
                             struct bfs_file **out);

/*
 * Latches the file with that index shared, and keeps the task's other latches. STATUS_AGAIN if that
 * would mean waiting. Latch nothing else before file_end_peek().
 */
enum status file_peek(struct bfs_task *task, struct file_id id, struct bfs_file **out);
void file_end_peek(struct bfs_task *task, struct bfs_file *file);

/*
 * Call this before altering a file that is latched exclusively. It saves the descriptor for undo.
 */
enum status file_touch(struct bfs_task *task, struct bfs_file *file);

/* Releases all the task's latches. Unless `keep` is set, it restores the saved descriptors. */
void file_unlatch_all(struct bfs_task *task, bool keep);

/* ---- Within the AVDF's disable ---- */

/* Notes what the task must wait for before it tries the transaction again. */
void conflict_set(struct bfs_task *task, struct bfs_file *file, enum conflict kind);

/* Sleeps briefly on the file's event. False if the deadline has passed or the client has gone. */
bool file_wait(struct bfs_task *task, struct bfs_file *file);

#endif
