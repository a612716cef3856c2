/* Pathnames. A transaction resolves all of its pathnames before it takes an exclusive latch. */
#ifndef LFS_PATH_H
#define LFS_PATH_H

#include "state.h"

/* Where a pathname leads. */
struct resolved_path {
    struct entry directory;
    /* Empty if the pathname ends in "." or "..", or is the user's own directory. */
    char name[LFS_NAME_MAX + 1];
    struct entry entry;   /* FILE_FREE: nothing has the name, or it was not looked up */
    bool wants_directory; /* the pathname ends in a slash */
};

enum resolve {
    RESOLVE_PARENT, /* do not look the last name up */
    RESOLVE_NAME,   /* look it up, but follow a symbolic link there only before a slash */
    RESOLVE_FOLLOW,
};

static inline struct lfs_name from_home(const char *path)
{
    return (struct lfs_name){LFS_NODE_HOME, path};
}

/* Succeeds if only the last name is missing. The result may be stale until something is latched. */
enum status path_resolve(struct lfs_session *session, struct lfs_name name, enum resolve how,
                         struct resolved_path *resolved);

/* Latches the file at a pathname or a node. For a node, only `resolved->entry` is set. */
enum status path_find(struct lfs_session *session, const struct lfs_where *where, bool exclusive,
                      struct resolved_path *resolved, struct bfs_file **out);

/*
 * For a name that is to be made or removed: latches its directory exclusively, and sets the entry.
 * STATUS_DENIED in a share that the user may only read.
 */
enum status path_latch_parent(struct lfs_session *session, struct resolved_path *resolved,
                              struct bfs_file **directory);

/* path_resolve(), and then path_latch_parent(). */
enum status path_resolve_to_change(struct lfs_session *session, struct lfs_name name,
                                   enum resolve how, struct resolved_path *resolved,
                                   struct bfs_file **directory);

/* Reads the target of a latched symbolic link. */
enum status symlink_read(struct lfs_session *session, struct bfs_file *file,
                         char target[LFS_PATH_MAX + 1]);

/* Puts the path before the cause of a failure, for calls that take two. */
enum status path_blame(struct lfs_session *session, const char *path, enum status status);

#endif
