/* Making files, and giving and taking their names. All are latched exclusively. */
#ifndef LFS_FILES_NAMES_H
#define LFS_FILES_NAMES_H

#include "lfs/path.h"

/* Makes a file for a directory, with its owner and its stamp. It has no name yet. */
enum status file_make(struct lfs_session *session, const struct lfs_template *template,
                      struct bfs_file *directory, struct bfs_file **out);

/* Likewise, but a directory with the set-group-ID bit hands on its group. */
enum status file_make_as_linux(struct lfs_session *session, struct lfs_template template,
                               struct bfs_file *directory, struct bfs_file **out);

/* Gives a file the resolved name. Whatever has that name loses it, unless it is a directory. */
enum status name_give(struct lfs_session *session, struct bfs_file *directory,
                      const struct resolved_path *resolved, struct bfs_file *file);

/*
 * Lowers the link count of an entry's file; the caller removes the entry. A directory must be
 * empty.
 */
enum status name_release(struct lfs_session *session, struct bfs_file *directory,
                         struct entry entry);

/* Call it before a transaction that may call name_release(). */
static inline void name_expect_release(struct lfs_session *session)
{
    session->ended_grants = session->ended_share = false;
}

/* After that transaction: if it has deleted a share, ends its handles. Gives the result. */
enum status name_finish_release(struct lfs_session *session, enum status status);

/* After a request by node: logs a warning if it has deleted a shared file. Returns `status`. */
enum status name_warn_if_grants_ended(struct lfs_session *session, const char *name,
                                      enum status status);

/* STATUS_BOUNDARY unless the two have one owner and, if `same_stamp` is set, one stamp. */
enum status name_check_boundary(struct lfs_session *session, const struct bfs_file *from,
                                const struct bfs_file *to, bool same_stamp);

#endif
