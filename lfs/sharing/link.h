/* Links. */
#ifndef LFS_SHARING_LINK_H
#define LFS_SHARING_LINK_H

#include "lfs/state.h"

/* Within a transaction: enters a link in the user's own tree. It checks no rights to its file. */
enum status link_store(struct lfs_session *session, const char *name, struct entry link,
                       bool replaces_link);

#endif
