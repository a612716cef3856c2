/* Mounts that outlast the daemon. */
#ifndef LFS_RESTART_H
#define LFS_RESTART_H

#include "state.h"

/* At the start of a store that keeps its orphans: begins the grace period, or frees them. */
enum status restart_begin(struct lfs_session *session);

#endif
