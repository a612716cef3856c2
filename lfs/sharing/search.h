/* Listing what is shared. */
#ifndef LFS_SHARING_SEARCH_H
#define LFS_SHARING_SEARCH_H

#include "lfs/state.h"

/* Lists the grants on a latched file of the user's own, while `*more` is set. */
enum status shares_list_grants(struct lfs_session *session, struct bfs_file *file, const char *path,
                               struct lfs_share_lister *lister, bool *more);

#endif
