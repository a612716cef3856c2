/* Checking access rights. */
#ifndef BFS_FILES_ACCESS_H
#define BFS_FILES_ACCESS_H

#include "bfs/state.h"

/* For messages. */
static inline const char *access_verb(enum access mode)
{
    return mode & ACCESS_WRITE ? "writing" : "reading";
}

/* Whether it is a directory that is stamped with itself. */
bool file_is_share(const struct bfs_file *file);

/* For a file latched exclusively: notes what each handle is to lose if the transaction is kept. */
enum status access_narrow_handles(struct bfs_task *task, struct bfs_file *file);

/* For a file in a snapshot: what its rights in the live store allow. */
enum status access_allowed_live(struct bfs_task *task, const struct bfs_file *file,
                                struct bfs_requester requester, enum access *allowed);

/* STATUS_DENIED unless the rights let the account have `mode`, as the owner or by a link. */
enum status access_require(struct bfs_task *task, struct bfs_file *file, struct file_id account,
                           enum access mode);

#endif
