/* Advisory locks. The ways to take them are in bfs.h. */
#ifndef BFS_ADVISORY_H
#define BFS_ADVISORY_H

#include "state.h"

/* Within the AVDF's disable: ends the handle's locks and waits that `access` does not allow. */
void advisory_narrow(struct bfs *bfs, const struct bfs_handle *handle, enum access access);

#endif
