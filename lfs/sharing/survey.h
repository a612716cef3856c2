/* Looking a subtree over before it gets another stamp. */
#ifndef LFS_SHARING_SURVEY_H
#define LFS_SHARING_SURVEY_H

#include "lfs/state.h"

/*
 * For a directory of the user's own, whose tree is held. STATUS_BOUNDARY if a file beneath it has a
 * hard link elsewhere. STATUS_BAD_REQUEST if a share would then lie within `share`. All of it must
 * be readable. The cause names what is at fault.
 */
enum status survey_subtree(struct lfs_session *session, struct file_id top, struct file_id share);

#endif
