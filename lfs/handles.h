/* A session's table of open files, and reaching the file that a `struct lfs_where` names. */
#ifndef LFS_HANDLES_H
#define LFS_HANDLES_H

#include "state.h"

/* The pathname of a handle that was opened by node, unless `who` finds a name. */
#define NODE_PATH "(a file in a mount)"

/* Adds a handle that is not open yet. Follow it with handle_finish_open(). */
enum status handle_new(struct lfs_session *session, const char *path, enum access mode,
                       uint32_t *number, struct handle **out);

/* Likewise, with a number of at least `least`. */
enum status handle_new_from(struct lfs_session *session, const char *path, enum access mode,
                            uint32_t least, uint32_t *number, struct handle **out);

/* Marks a new handle open if `status` is STATUS_OK, and drops it if not. Returns `status`. */
enum status handle_finish_open(struct lfs_session *session, uint32_t number, struct handle *handle,
                               enum status status);

/* Checks the session too. The handle lasts until it is closed. */
enum status handle_find(struct lfs_session *session, uint32_t number, struct handle **out);

/* Within the users' disable, for a session or its clone. NULL unless the number is open. */
struct bfs_handle *handle_held(const struct lfs_session *session, uint32_t number);

/* Whether the session has that node open as a file that was made without a name. */
bool handle_is_nameless(struct lfs_session *session, uint64_t node);

/* Fails with STATUS_BAD_REQUEST, and a cause that says so. */
enum status handle_not_open(struct lfs_session *session, uint32_t number);

/*
 * Takes a handle out of the table, or gives NULL. `only_if_held` leaves one that a clone is still
 * opening.
 */
struct handle *handle_take(struct lfs_session *parent, uint32_t number, bool only_if_held);

/* Closes and frees a handle that has been taken out. Not within a transaction. */
void handle_end(struct lfs_session *session, struct handle *handle);

/* Both of those, if the number is in use. A draft is discarded. */
void handle_drop(struct lfs_session *session, uint32_t number);

/* Latches a handle's file. STATUS_DENIED if the right to `mode` has been revoked. */
enum status handle_use(struct lfs_session *session, const struct handle *handle, enum access mode,
                       struct bfs_file **out);

/* Latches the regular file that `where` names, if its rights and its interlock allow `mode`. */
enum status where_admit(struct lfs_session *session, const struct lfs_where *where,
                        enum access mode, struct bfs_file **out);

/* Whether a request on the file that `where` names may meet a writer in another session. */
bool where_is_concurrent(const struct lfs_session *session, const struct lfs_where *where);

/* Notes in the handle, if `where` names one, how a change ended. Returns `status`. */
enum status where_changed(struct lfs_session *session, const struct lfs_where *where,
                          enum status status);

/* STATUS_IS_DIRECTORY or STATUS_WRONG_TYPE for any other type. */
enum status require_regular(struct lfs_session *session, enum file_type type);

/* The session's user, as one who has come by this entry. */
static inline struct bfs_requester requester_for(const struct lfs_session *session,
                                                 struct entry entry)
{
    return (struct bfs_requester){session->user->account, .link = entry_access(entry)};
}

/* Likewise for a latched file: if it has records, the user comes for those. */
static inline struct bfs_requester requester_at(const struct lfs_session *session,
                                                struct entry entry, const struct bfs_file *file)
{
    return (struct bfs_requester){session->user->account, entry_access(entry),
                                  bfs_has_records(file),
                                  .is_concurrent = session->parent->is_concurrent};
}

/* Likewise, opening it as `where` asks. */
static inline struct bfs_requester requester_as(const struct lfs_session *session,
                                                const struct lfs_where *where, struct entry entry,
                                                const struct bfs_file *file)
{
    struct bfs_requester requester = requester_at(session, entry, file);

    requester.is_concurrent |= where->opening == LFS_CONCURRENT;
    requester.ignores_interlock = where->opening == LFS_NOW;
    return requester;
}

static inline bool where_is_handle(const struct lfs_where *where)
{
    return !where->path && where->node == 0;
}

/* Whether path_find() came by a link's node to a deleted file, which has no rights but is open. */
static inline bool is_held_link(const struct lfs_where *where, struct entry entry,
                                const struct bfs_file *file)
{
    return !where->path && entry_access(entry) != ACCESS_NONE && bfs_links(file) == 0;
}

#endif
