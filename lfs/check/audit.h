/* Scrubbing. */
#ifndef LFS_CHECK_AUDIT_H
#define LFS_CHECK_AUDIT_H

#include "lfs/state.h"

/* As lfs_scrub(), without asking who the caller is. */
enum status store_scrub(struct lfs *lfs, struct task *task, struct audit *audit);

#endif
