/* What a user may do in another's shared directory. The files are latched. */
#ifndef LFS_GRANTEE_H
#define LFS_GRANTEE_H

#include "state.h"

static inline bool is_foreign(const struct lfs_session *session, const struct bfs_file *file)
{
    return bfs_owner(file) != session->user->account.index;
}

static inline bool is_share(const struct bfs_file *file)
{
    return file_id_equal(bfs_share(file), bfs_id(file));
}

/* What the file's share allows through `entry`, which leads to it by a link. */
enum status grantee_allowed(struct lfs_session *session, struct bfs_file *file, struct entry entry,
                            enum access *allowed);

/* If `entry` leads to the file by a link: STATUS_DENIED unless its share allows `mode`. */
enum status grantee_require(struct lfs_session *session, struct bfs_file *file, struct entry entry,
                            enum access mode);

/* Leaves, of attributes for another user's file, those that a writer of its share may set. */
void grantee_limit_attributes(enum file_type type, struct file_attributes *attributes);

#endif
