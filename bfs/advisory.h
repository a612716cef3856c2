/* Advisory locks. The ways to take them are in bfs.h. */
#ifndef BFS_ADVISORY_H
#define BFS_ADVISORY_H

#include "state.h"

/* Within the AVDF's disable: ends the file's locks and waits that their handles no longer allow. */
void advisory_narrow(struct bfs *bfs, struct bfs_file *file);

#endif
