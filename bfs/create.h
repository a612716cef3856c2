/* Making files for the BFS's own use. */
#ifndef BFS_CREATE_H
#define BFS_CREATE_H

#include "state.h"

/*
 * Makes a file without links, with the volume and the owner of `like`, and latches it exclusively.
 */
enum status file_create_beside(struct bfs_task *task, const struct bfs_file *like,
                               enum file_type type, enum organization organization,
                               struct bfs_file **out);

#endif
