/* The bytes of regular files. */
#ifndef LFS_FILES_CONTENTS_H
#define LFS_FILES_CONTENTS_H

#include "lfs/state.h"

/* Before a request that needs `mode`: has other mounts write back the file's dirty mapped pages. */
void recall_pages(struct lfs_session *session, const struct lfs_where *where, enum access mode);

#endif
