/*
 * Keeping stamps right while names move and shares begin and end. A request that may need it runs:
 *
 *     struct restamp restamp = {0};
 *     do
 *         status = a transaction, which calls the functions "within the transaction";
 *     while (restamp_prepare(session, &restamp, NULL, &status));
 *     return restamp_finish(session, &restamp, status);
 */
#ifndef LFS_SHARING_RESTAMP_H
#define LFS_SHARING_RESTAMP_H

#include "lfs/state.h"

/* A directory that is to get another stamp, with all that is beneath it. */
struct restamped {
    struct file_id top;
    struct file_id share;
    bool needs_survey; /* the end of a share does not, since it cannot break the invariant */
    bool is_begun;     /* the last transaction has stamped the top */
};

struct restamp {
    struct list link; /* in the store's `restamps`, while it holds the tree */
    uint32_t owner;
    bool holds_tree;
    bool must_resume;
    bool has_resumed;
    bool keeps_flag;                 /* a detached volume has kept that from finishing */
    bool is_wanted;                  /* the last transaction stopped for restamp_prepare() */
    bool has_begun;                  /* it has changed a stamp */
    struct restamped directories[2]; /* an exchange moves two */
    size_t count;
};

/* ---- Within the transaction. STATUS_BUSY asks for restamp_prepare(). ---- */

/* Call it first, once the directories that are to change are latched. `directory` is one. */
enum status restamp_check_tree(struct lfs_session *session, struct restamp *restamp,
                               const struct bfs_file *directory, bool relies_on_stamps);

/*
 * Puts a file of the user's own, latched exclusively, into `share`, or with key 0 into none. The
 * caller moves it there, or makes it a share or no share.
 */
enum status restamp_file(struct lfs_session *session, struct restamp *restamp,
                         struct bfs_file *file, struct file_id share);

/* ---- Between transactions ---- */

/*
 * Does what the transaction has asked for, and returns whether to run it again. The cause of a
 * failure starts with `path`, unless that is NULL.
 */
bool restamp_prepare(struct lfs_session *session, struct restamp *restamp, const char *path,
                     enum status *status);

/* After a transaction that was kept, stamps what is beneath its directories. Gives the result. */
enum status restamp_finish(struct lfs_session *session, struct restamp *restamp,
                           enum status status);

/* Finishes what a crash or a failure has cut short, in every tree. Failures go to the log. */
void restamp_resume_all(struct lfs_session *session);

/* Derives every stamp of the session's `tree` afresh, in a store that nobody else uses. */
enum status restamp_tree(struct lfs_session *session);

#endif
