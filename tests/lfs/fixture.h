/* A store with the operator logged in, and short ways to say what the tests do to it. */
#ifndef TESTS_LFS_FIXTURE_H
#define TESTS_LFS_FIXTURE_H

#include "lfs.h"
#include "support/faults.h"
#include "support/harness.h"

#define OPERATOR_UID 1000

extern struct lfs *lfs;
extern struct lfs_session *me;
extern struct store_options serving; /* what the store is opened and checked with */

#define AT(text)   (&(struct lfs_where){.path = (text), .follow = true})
#define ON(handle) (&(struct lfs_where){.file = (handle)})

void start(uint64_t records);
void open_store(void);
enum status try_open(void);

/* For stores of several volumes, each in a scratch file whose name is one letter. */
#define CARTRIDGE 0 /* in place of a number of records */
void format_volume(const char *file, uint64_t records);
void use_volumes(const char *letters);

/* Without a commit: a crash. */
void stop(void);

void sync_store(void);
void reopen(void);

/* A session of the operator's, as `user` if that is not NULL. */
struct lfs_session *login(struct task *task, const char *user);

/* Adds a user who is bound to nothing, and starts a session of theirs on the main thread's task. */
struct lfs_session *new_user(const char *name);

/* To `user`, or to anyone if that is NULL. */
enum status grant(struct lfs_session *owner, const char *path, const char *user,
                  enum access access);

/* These two need the store stopped. */
void check(struct findings *findings);
void assert_sound(void);

/* Commits, stops and checks. */
void finish(void);

/* The operator's. */
enum status snapshot(enum snapshot_op op, const char *name);
struct lfs_session *enter(struct lfs_session *session, const char *name);

/* A file whose bytes follow from a seed, on the volume named or on any. */
enum status put_seeded(struct lfs_session *session, const char *volume, const char *path,
                       uint64_t seed, size_t size);
bool holds_seeded(struct lfs_session *session, const char *path, uint64_t seed, size_t size);

/* Flips a bit in the first record of the system volume that holds `text`. */
void damage_record_with(const char *text);

struct store_report *report(void);

enum status make(struct lfs_session *session, const char *path, enum file_type type);
enum status make_symlink(struct lfs_session *session, const char *path, const char *target);
enum status put(struct lfs_session *session, const char *path, const char *text);
enum status close_file(struct lfs_session *session, uint32_t file);
struct file_info info_of(struct lfs_session *session, const char *path);
enum status stat_status(struct lfs_session *session, const char *path);

/* The text of a file, or the code of the error in angle brackets. Lasts until the next call. */
const char *text_of(struct lfs_session *session, const struct lfs_where *where);

/* The names in a directory, each followed by a space. Lasts until the next call. */
const char *names_in(struct lfs_session *session, const char *path);

#endif
