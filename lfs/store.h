/* Opening a store or a view. lfs_stop() closes either. */
#ifndef LFS_STORE_H
#define LFS_STORE_H

#include "state.h"

/* Opens the store without reading its users. */
enum status store_open(struct task *task, const struct store_options *options, struct lfs **out);

/* Likewise for a view; see bfs_open_view(). */
enum status store_open_view(struct lfs *lfs, struct task *task, const char *snapshot, uint64_t core,
                            struct lfs **out);

#endif
