/* The users: in the root directory, and in core. */
#ifndef LFS_USERS_TABLE_H
#define LFS_USERS_TABLE_H

#include "lfs/state.h"

/* Reads the root directory into core, in a transaction of its own. */
enum status users_load(struct lfs_session *session);

/* Makes the root directory of a blank store, with the operator's user, likewise. */
enum status users_add_first(struct lfs_session *session, const char *name, uint32_t uid);
void users_free(struct lfs *lfs);

bool user_name_is_valid(const char *name);

/* Fails with STATUS_NOT_FOUND, and a cause that names the user. */
enum status no_such_user(struct lfs_session *session, const char *name);

/*
 * Makes a user's account and directory, and enters them in the root, which is latched exclusively.
 */
enum status user_make(struct lfs_session *session, struct bfs_file *root, struct user *user,
                      uint64_t quota);

/* Inserts or updates the user's entry in the root, but not the copy in core. */
enum status user_store(struct lfs_session *session, struct bfs_file *root, const struct user *user,
                       enum keyed_op op);

/* Latches the descriptor that holds the user's quota. */
enum status account_latch(struct lfs_session *session, const struct user *user, bool exclusive,
                          struct bfs_file **out);

/* These two are called within the users' disable. NULL if there is none. */
struct active_user *active_user_named(struct lfs *lfs, const char *name);
void active_user_add(struct lfs *lfs, struct active_user *active);

/* These copy a user out. The last two return false if there is none. A key of 0 matches any. */
enum status user_named(struct lfs_session *session, const char *name, struct user *user);
bool user_after(struct lfs *lfs, const char *name, struct user *user);
bool user_of_account(struct lfs *lfs, struct file_id account, struct user *user);

/* Of a latched file's owner: at least the account and the home directory. */
enum status user_owning(struct lfs_session *session, const struct bfs_file *file,
                        struct user *owner);

#endif
