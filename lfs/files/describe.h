/* Describing files. */
#ifndef LFS_FILES_DESCRIBE_H
#define LFS_FILES_DESCRIBE_H

#include "lfs/state.h"

/* For a file just made, in a directory that was reached `via` that link. */
void describe_new(struct lfs_session *session, struct bfs_file *file, enum access via,
                  struct lfs_info *info);

/* Latches a file shared, whatever its interlock, and says what the session may do to it. */
enum status where_latch(struct lfs_session *session, const struct lfs_where *where,
                        struct bfs_file **out, enum access *allowed);

#endif
