/* What the BFS itself reads from a descriptor, beyond what bfs.h offers. */
#ifndef BFS_DESCRIBE_H
#define BFS_DESCRIBE_H

#include "state.h"

/*
 * Whether each block of the file is written twice. The root directory and the users' own cannot be
 * removed, so they must survive the loss of any one block.
 */
bool file_needs_twins(const struct bfs_file *file);

#endif
