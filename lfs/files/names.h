/* Making files, and giving and taking their names. All are latched exclusively. */
#ifndef LFS_FILES_NAMES_H
#define LFS_FILES_NAMES_H

#include "lfs/path.h"

/*
 * Makes a file of the session's user, which has no name yet. `directory` guides the choice of
 * volume.
 */
enum status file_make(struct lfs_session *session, const struct lfs_template *template,
                      struct file_id directory, struct bfs_file **out);

/* Gives a file the resolved name. Whatever has that name loses it, unless it is a directory. */
enum status name_give(struct lfs_session *session, struct bfs_file *directory,
                      const struct resolved_path *resolved, struct bfs_file *file);

/*
 * Lowers the link count of an entry's file; the caller removes the entry. A directory must be
 * empty.
 */
enum status name_release(struct lfs_session *session, struct bfs_file *directory,
                         struct entry entry);

/* After a request by node: logs a warning if it has deleted a shared file. Returns `status`. */
enum status name_warn_if_share_ended(struct lfs_session *session, const char *name,
                                     enum status status);

#endif
