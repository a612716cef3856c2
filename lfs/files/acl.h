/*
 * POSIX access control lists. Like modes they grant nothing between users: they are kept in step
 * with the mode, and inherited, for a mount's kernel to enforce. Files are latched exclusively.
 */
#ifndef LFS_FILES_ACL_H
#define LFS_FILES_ACL_H

#include "base/xattr.h"
#include "lfs/state.h"

/* Stores or removes either ACL. An access ACL sets the mode, and is kept only if it says more. */
enum status acl_change(struct lfs_session *session, struct bfs_file *file,
                       const struct keyed_request *request);

/* After a change of the mode: makes any access ACL agree with it. */
enum status acl_follow_mode(struct lfs_session *session, struct bfs_file *file);

/* Removes any access ACL, and leaves the mode. */
enum status acl_drop(struct lfs_session *session, struct bfs_file *file);

/* Narrows a new file's mode by its directory's default ACL, which it inherits; else by `umask`. */
enum status acl_inherit(struct lfs_session *session, struct bfs_file *directory,
                        struct bfs_file *file, uint32_t umask);

#endif
