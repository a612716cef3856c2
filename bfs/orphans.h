/* Freeing files that have no links. Each of these runs transactions of its own. */
#ifndef BFS_ORPHANS_H
#define BFS_ORPHANS_H

#include "state.h"

/* Frees a file in as many steps as that takes, if it has no links and is not open. */
void orphan_free(struct bfs_task *task, struct file_id id);

/* Frees the drafts of the handles that the task's last transaction revoked. */
void orphans_free_drafts(struct bfs_task *task);

/* Frees the files that had no links at the volume's last commit. */
enum status orphans_free_all(struct bfs *bfs, struct task *task, struct volume *volume);

#endif
