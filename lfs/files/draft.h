/* Publishing a draft. */
#ifndef LFS_FILES_DRAFT_H
#define LFS_FILES_DRAFT_H

#include "lfs/state.h"

/* Puts the draft's contents at its pathname, in a transaction of its own. The handle stays open. */
enum status draft_publish(struct lfs_session *session, const struct handle *draft);

#endif
