/* Describing files. */
#ifndef LFS_FILES_DESCRIBE_H
#define LFS_FILES_DESCRIBE_H

#include "lfs/state.h"

/* For a file just made, in a directory that was reached `via` that link. */
void describe_new(struct lfs_session *session, struct bfs_file *file, enum access via,
                  struct lfs_info *info);

/* A file whose descriptor, rather than its contents, is wanted. */
struct latched {
    struct bfs_file *file;
    struct entry entry;
    enum access allowed;
    enum access by_share; /* of another user's file: the part of that which its share gives */
};

/* Latches a file, whatever its interlock, and says what the session may do to it. */
enum status latch_described(struct lfs_session *session, const struct lfs_where *where,
                            bool exclusive, struct latched *latched);

#endif
