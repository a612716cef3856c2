/*
 * The Logical File System (LFS): pathnames, directories, users and open files. It turns a pathname
 * into a file's identifier, and caches directory entries in the Active File Directory (AFD).
 *
 * Every call blocks until it is done. Sessions may call at once; one session serves one thread at a
 * time. A call that changes the store is a transaction: it does all of its work or none, in core
 * (memory) and across a crash, and is durable after the next lfs_sync(). On failure task_cause() of
 * the session's task says why. The cause leaves out the pathname, which the caller knows, unless
 * the function says otherwise.
 *
 * Any call may give STATUS_DAMAGED, STATUS_IO, STATUS_NO_MEMORY or, for a file on a detached
 * volume, STATUS_OFFLINE. A change may also give STATUS_NO_SPACE, STATUS_QUOTA, STATUS_READ_ONLY
 * or, if a file's flags forbid it, STATUS_IMMUTABLE.
 *
 * Pathnames are bytes. They start at the user's own directory, with or without a leading slash, and
 * neither ".." nor a symbolic link leads out of it. A "link" is the thesis's: a name for a shared
 * file or directory, which is neither a hard nor a symbolic link.
 *
 * A pathname leads through a link into another user's shared directory, or *share*. For this
 * *grantee*, ".." and symbolic links then stop at the share, and the links in it allow nothing.
 * Whatever a grantee makes there is the owner's, and has the uid and gid of its directory.
 */
#ifndef LFS_H
#define LFS_H

#include "base/advisory.h"
#include "base/file.h"
#include "base/keyed.h"
#include "base/records.h"
#include "base/store.h"
#include "base/task.h"

#define LFS_NAME_MAX          255
#define LFS_PATH_MAX          4095 /* also of a symbolic link's target */
#define LFS_SYMLINKS_MAX      40   /* followed in one pathname */
#define LFS_USERS_MAX         4096
#define LFS_USER_SESSIONS_MAX 1024
#define LFS_USER_HANDLES_MAX  16384 /* open in all the sessions of one user */
#define LFS_HANDLES_MAX       4096  /* open in one session */
#define LFS_TRANSFER_MAX      (2 * MIB)
#define LFS_WAIT_MS_MAX       3600000
#define LFS_NAME_SEARCH_MAX   1000000

#define LFS_SNAPSHOT_SESSIONS_MAX 32        /* of one user */
#define LFS_SNAPSHOT_CORE         MIB       /* that each of those takes */
#define LFS_UPKEEP_CORE           (8 * MIB) /* that a backup or a scrub takes */
#define LFS_WATCHER_PATIENCE_MS   500

/* The cause that a grantee is given for a link in a share. Its identifier is shown as zeros. */
#define LFS_OWNERS_LINK "a link of the directory's owner, which cannot be passed on"

struct lfs;
struct lfs_session;
struct lfs_info;

/* ---- The store. Causes name the volume. ---- */

/* Makes an empty store. Anything already at the location is refused unless `force` is set. */
enum status lfs_format(struct task *task, const struct format_options *options);

/*
 * Opens the store as its last commit left it. Unless it is opened read-only, a store without users
 * gets its first: the operator's, called `operator_name` and bound to `operator_uid`.
 */
enum status lfs_start(struct task *task, const struct store_options *options,
                      const char *operator_name, uint32_t operator_uid, struct lfs **out);

/* Closes the store, dropping what has not been committed. Every session must have ended. */
void lfs_stop(struct lfs *lfs);

/* Makes every change finished so far durable. Concurrent calls share one commit. */
enum status lfs_sync(struct lfs *lfs, struct task *task);

/* Cheap enough to ask after every request. */
struct store_progress lfs_progress(struct lfs *lfs);

/* Whether lfs_sync() has anything to do. */
static inline bool lfs_is_dirty(struct lfs *lfs)
{
    const struct store_progress progress = lfs_progress(lfs);

    return progress.durable < progress.finished;
}

/* Fills in the volumes and the tables of all five layers. It does no I/O, and needs no session. */
void lfs_report(struct lfs *lfs, struct store_report *report);

/*
 * The store's fsck: opens it read-only and verifies all of it. STATUS_OK means that the check ran
 * to its end; `audit->faults` says whether the store is sound.
 */
enum status lfs_check(struct task *task, const struct store_options *options, struct audit *audit);

/* Is told of each thing that a repair has changed. Embed it in the state that `repaired` needs. */
struct lfs_repairer {
    void (*repaired)(struct lfs_repairer *repairer, const char *subject, const char *what);
};

/*
 * Opens the store and rebuilds its bit maps, dead lists and counts. Damaged directories, grants and
 * extended attributes keep what can be read, and nameless files go to their owners' /lost+found.
 * Unless all volumes are given, only the first two are rebuilt. Then the store is checked, and
 * `audit` gets the faults that remain.
 */
enum status lfs_repair(struct task *task, const struct store_options *options,
                       struct lfs_repairer *repairer, struct audit *audit);

/* ---- Sessions ---- */

/* Who is calling, as the kernel vouches. */
struct lfs_caller {
    uint32_t uid;
    uint32_t gid;
    uint32_t pid;
    const uint32_t *groups; /* supplementary */
    size_t group_count;
    bool is_operator; /* the daemon's own uid, or root */
};

/*
 * Starts a session as the user bound to the caller, or as the user `as` (NULL: none), which only
 * the operator may ask for. An operator bound to no user gets the store's first. Anyone else is
 * refused with STATUS_DENIED. Acting as another user, the operator has only that user's rights.
 * `task` must outlive the session.
 */
enum status lfs_login(struct lfs *lfs, struct task *task, const struct lfs_caller *caller,
                      const char *as, struct lfs_session **out);

/* Ends the session: closes its files and discards its drafts. Accepts NULL. */
void lfs_logout(struct lfs_session *session);

/* The user that the session acts as. The name lasts as long as the session. */
const char *lfs_user_name(const struct lfs_session *session);

/* Whether the session may do what only the operator may. */
bool lfs_is_operator(const struct lfs_session *session);

struct lfs_session_info {
    uint64_t number;
    const char *user;
    uint32_t uid;
    uint32_t pid;
    struct timespec since;
    uint32_t handles;
    bool is_this; /* the session that asks */
};

/*
 * Takes each session and then its open files. Called within a disable (a mutex), so it must not
 * block.
 */
struct lfs_session_lister {
    void (*take)(struct lfs_session_lister *lister, const struct lfs_session_info *session);
    /* `path` is NULL in another user's session, unless the operator asks. False skips the rest. */
    bool (*take_file)(struct lfs_session_lister *lister, const char *path, enum access mode);
};

/*
 * Lists the sessions that have logged in, oldest first, but neither clones nor those in snapshots.
 * A file that is open by node is looked for among the first LFS_NAME_SEARCH_MAX names of its tree.
 */
void lfs_list_sessions(struct lfs_session *session, struct lfs_session_lister *lister);

/* ---- Users. Only the operator manages or lists them. Causes name the user. ---- */

/* Which callers are this user. The values are stored. */
enum lfs_binding {
    LFS_UNBOUND, /* none: only the operator can act as this user */
    LFS_BY_UID,
    LFS_BY_GID, /* a class of users; a caller's uid counts first, then their own group */
};

struct lfs_user_settings {
    bool sets_binding;
    enum lfs_binding binding;
    uint32_t bound_to;
    bool sets_quota;
    uint64_t quota; /* bytes; 0: none */
};

struct lfs_user_info {
    char name[USER_NAME_MAX + 1];
    enum lfs_binding binding;
    uint32_t bound_to;
    bool is_first;
    uint32_t sessions;
    uint64_t quota;
    uint64_t used;
};

/*
 * Makes a user with an empty tree. STATUS_EXISTS if the name or the binding is taken; STATUS_LIMIT
 * beyond LFS_USERS_MAX.
 */
enum status lfs_add_user(struct lfs_session *session, const char *name,
                         const struct lfs_user_settings *settings);

/* Changes a binding or a quota. A new binding ends the sessions that came in by the old one. */
enum status lfs_set_user(struct lfs_session *session, const char *name,
                         const struct lfs_user_settings *settings);

/*
 * Removes a user, ending their sessions. STATUS_NOT_EMPTY unless their tree is empty; STATUS_BUSY
 * if a session does not end in time, or somebody holds a deleted file of theirs open.
 */
enum status lfs_remove_user(struct lfs_session *session, const char *name);

/* The first user whose name comes after `after`; STATUS_NOT_FOUND past the last. */
enum status lfs_next_user(struct lfs_session *session, const char *after,
                          struct lfs_user_info *info);

/* The session's own user, for anyone. */
enum status lfs_own_user(struct lfs_session *session, struct lfs_user_info *info);

/* Whose quota the user's new file in a directory would count against. `directory` is its stat. */
enum status lfs_charged_user(struct lfs_session *session, const struct lfs_info *directory,
                             struct lfs_user_info *info);

/* ---- Volumes. Only the operator manages them. Each call is durable when it returns. ---- */

/*
 * Attaches one of the store's volumes, or a blank one, which becomes one. With an `owner` it is
 * from then on that user's personal volume, on which nobody else makes files.
 */
enum status lfs_attach(struct lfs_session *session, const char *location, const char *owner);

/*
 * STATUS_BUSY while a file on it is open, or a backup, a scrub or a session in a snapshot is under
 * way. Afterwards its files give STATUS_OFFLINE.
 */
enum status lfs_detach(struct lfs_session *session, const char *volume);

/* Grows a volume to `size` bytes; with 0, to the size of its device. */
enum status lfs_grow(struct lfs_session *session, const char *volume, uint64_t size);

/* Gives all the free space of the attached volumes back to their hosts. */
enum status lfs_trim(struct lfs_session *session, struct trim *trim);

/* ---- Names ---- */

/* How an open file is shared with other sessions. */
enum lfs_opening {
    LFS_INTERLOCKED, /* many readers or one writer */
    LFS_CONCURRENT,  /* two of these never conflict; with an interlocked one, as above */
    /*
     * For reading a file of bytes, and conflicts with nothing. Calls on the handle give STATUS_BUSY
     * once the file has done anything but grow, so all that they read is of one instant.
     */
    LFS_NOW,
};

/*
 * Which file a call is about: the one at `path`; if that is NULL, the `node` or the open `file`.
 * Given both of those, a call on contents goes by the node, and only if the handle still allows it.
 */
struct lfs_where {
    const char *path;
    uint32_t file;
    bool follow;              /* a symbolic link at the end of the path */
    uint32_t wait_ms;         /* for the interlock, where the call needs it */
    enum lfs_opening opening; /* of a path or a node; a handle keeps its own */
    uint64_t node;            /* see "Nodes"; 0: none */
};

struct lfs_info {
    struct file_info file;
    uint64_t node;
    char volume[VOLUME_NAME_MAX + 1];
    enum access link;    /* what the link was made for; ACCESS_NONE if the name is no link */
    enum access allowed; /* what the session may do through this name now */
    bool is_foreign;     /* another user's */
    bool in_share;       /* it is or lies in a share that is the user's own, or granted to them */
    char owner[USER_NAME_MAX + 1];
};

/*
 * What a new file starts with. By default: the caller's ids, now, and what the directory's default
 * ACL gives, or else mode 0644 (directories 0755). A mode that is given without a umask is exact.
 * Unless a volume is named it goes on its directory's, except that a regular file leaves a system
 * volume for the one with most room.
 */
struct lfs_template {
    enum file_type type;
    struct file_attributes attributes;
    const char *target; /* of a symbolic link */
    uint64_t device;    /* of a character or block special file */
    const char *volume;
    const struct record_definition *records; /* makes a regular file a record file */
    bool has_umask; /* the mode is narrowed by the directory's default ACL, or else by `umask` */
    uint32_t umask;
};

/* Makes a file. STATUS_EXISTS if the name is taken, but `replace` replaces any non-directory. */
enum status lfs_create(struct lfs_session *session, const char *path,
                       const struct lfs_template *template, bool replace);

/*
 * Gives the file at `from`, which is not a directory, the further name `to`. STATUS_BOUNDARY unless
 * both are in the same share, or in none. Causes name the path.
 */
enum status lfs_hardlink(struct lfs_session *session, const char *from, const char *to,
                         bool replace);

enum lfs_rename_mode {
    LFS_RENAME_REPLACE,
    LFS_RENAME_NO_REPLACE,
    LFS_RENAME_EXCHANGE,
};

/*
 * As renameat2(2). No quota stops a directory's move to one of its ancestors, so that a very deep
 * tree can be taken apart. Causes name the path.
 *
 * Only the owner moves things into or out of a share, and nothing that would leave hard links on
 * both sides (else STATUS_BOUNDARY). For a directory that takes time in proportion to all that is
 * beneath it, as in lfs_protect().
 */
enum status lfs_rename(struct lfs_session *session, const char *from, const char *to,
                       enum lfs_rename_mode mode);

/*
 * Removes a name, or a directory in which no entry can be read (else STATUS_NOT_EMPTY). A file is
 * freed once it has neither a name nor a handle; one whose descriptor is damaged only loses the
 * name. STATUS_BUSY if another session has locked it; STATUS_CHAINED if it is in a chain group.
 */
enum status lfs_delete(struct lfs_session *session, const char *path);

/*
 * Ignores the interlock. A link gives STATUS_STALE_LINK once its file is gone, and STATUS_DENIED
 * once it allows nothing. The rights of another user's file read as zeros.
 */
enum status lfs_stat(struct lfs_session *session, const struct lfs_where *where,
                     struct lfs_info *info);

/*
 * Sets those that `attributes->given` names. Of another user's file a writer sets only the times
 * and, in a share, the mode, without a file's set-id bits.
 */
enum status lfs_set_attributes(struct lfs_session *session, const struct lfs_where *where,
                               const struct file_attributes *attributes);

/* Sets those of enum file_flag that `given` names. For the owner of a regular file or directory. */
enum status lfs_set_flags(struct lfs_session *session, const struct lfs_where *where,
                          uint32_t given, uint32_t flags);

/* Ends `target` with a zero byte. STATUS_WRONG_TYPE for any other type of file. */
enum status lfs_read_symlink(struct lfs_session *session, const struct lfs_where *where,
                             char target[LFS_PATH_MAX + 1]);

struct lfs_entry {
    const char *name;
    const char *target; /* of a symbolic link; else NULL */
    enum status status; /* if not STATUS_OK, `info` has only id, type, node, link, volume */
    struct lfs_info info;
};

/* Takes the entries of a listing. Embed it in the state that `take` needs. */
struct lfs_lister {
    /* Returns false to decline this entry and end the listing. The entry lasts for the call. */
    bool (*take)(struct lfs_lister *lister, const struct lfs_entry *entry);
    bool is_brief;     /* the files are not looked at, and `info` has as little as after an error */
    bool skips_damage; /* goes on past damaged parts of the directory ... */
    bool has_skipped;  /* ... and sets this */
};

/* Lists a directory in byte order, from the first name after `after` ("" for all). */
enum status lfs_list(struct lfs_session *session, const struct lfs_where *where, const char *after,
                     struct lfs_lister *lister);

/*
 * A request on a file's extended attributes, whose names are the record keys. Only the owner
 * changes them, but a share's writers those of "user." and the ACLs. STATUS_NOT_FOUND is about the
 * attribute, if the file is given by node or handle. An ACL (see base/xattr.h) must be valid, and
 * is kept in step with the mode as in Linux. New contents that come with a mode end it.
 */
enum status lfs_xattr(struct lfs_session *session, const struct lfs_where *where,
                      struct keyed_request *request);

/* ---- Sharing. Regular files and directories are shared, and only by their owners. ---- */

/* A change to a file's rights. It reaches handles that are open, at their next request. */
struct lfs_protection {
    bool sets_links;
    bool sets_anyone;
    bool sets_owner;
    struct rights rights;
    bool drops_grants; /* all of them, before `user` is dealt with */
    const char *user;  /* NULL: none */
    enum access grant; /* to that user; ACCESS_NONE revokes */
};

/*
 * Follows symbolic links. Taking access back works on a full volume and over quota.
 *
 * A directory is granted to read, or to read and write, and has no rights of the owner. Its first
 * grant makes it a share and its last revocation ends that; both visit all that is beneath it, and
 * meanwhile the owner's renames and hard links wait. A share within a share is STATUS_BAD_REQUEST,
 * and a file with a hard link outside it is STATUS_BOUNDARY.
 */
enum status lfs_protect(struct lfs_session *session, const char *path,
                        const struct lfs_protection *protection);

/* A file that can be linked to, by one user or by any. */
struct lfs_share {
    const char *owner;
    const char *path; /* in the owner's tree */
    const char *user; /* NULL: any */
    enum access access;
    bool is_directory;
};

/* Embed it in the state that `take` needs. It returns false to end the listing. */
struct lfs_share_lister {
    bool (*take)(struct lfs_share_lister *lister, const struct lfs_share *share);
};

/* A file's rights, and its grants to single users. */
enum status lfs_rights(struct lfs_session *session, const char *path, struct rights *rights,
                       struct lfs_share_lister *lister);

/* Everything that the session's user has granted or may link to, by owner and pathname. */
enum status lfs_list_shares(struct lfs_session *session, struct lfs_share_lister *lister);

/*
 * Makes `name` a link to the file at `path` in the tree of `owner` (NULL: the session's user), for
 * `access` (ACCESS_NONE: all that is granted now). In another user's tree all that is not shared
 * gives one STATUS_DENIED, and neither ".." nor links of any kind are followed. Only another user's
 * directory is linked to, and no link is made in another's share. Causes name the path.
 */
enum status lfs_link(struct lfs_session *session, const char *owner, const char *path,
                     const char *name, enum access access);

/* As lfs_delete(), but STATUS_WRONG_TYPE for a name that is not a link. */
enum status lfs_unlink(struct lfs_session *session, const char *path);

/* ---- Contents. Between sessions a file has many readers or one writer: the interlock. ---- */

/*
 * Opens a regular file, by pathname or node. Handles are small numbers from 1, private to the
 * session. STATUS_DENIED if the rights refuse; STATUS_BUSY if the interlock does for `wait_ms`.
 */
enum status lfs_open(struct lfs_session *session, const struct lfs_where *where, enum access mode,
                     uint32_t *file);

/* How new contents take the place of what is at a pathname. */
struct lfs_replacement {
    struct file_attributes attributes;
    /* Leave a file that has other hard links as it is, and give this name a new file. */
    bool unshare;
    bool unlinks;       /* likewise if the name is a link */
    bool is_new;        /* the name must be free, also when a draft is closed */
    const char *volume; /* as in a template; a file that is there already must be on it */

    /*
     * Only for a draft, which is then a record file: an empty one, or a compact copy of the one
     * that is there, with its numbers and chains. A record file that is there is locked meanwhile.
     */
    const struct record_definition *records;
    bool copies;
    uint8_t fill; /* of the copy; 0: as it is */
};

/*
 * Opens a draft: an empty, nameless file that lfs_close() puts at the pathname in one step. A
 * regular file that is already there keeps its identity, and is held for writing meanwhile (unless
 * it is copied, it must be in no chain group); anything else but a directory is replaced. A draft
 * on which a change has failed can only be discarded.
 */
enum status lfs_open_draft(struct lfs_session *session, const struct lfs_where *where,
                           const struct lfs_replacement *replacement, uint32_t *file);

/* Does in one call what a draft, one write and a close do. */
enum status lfs_put(struct lfs_session *session, const struct lfs_where *where,
                    const struct lfs_replacement *replacement, struct span contents);

/*
 * Ends a handle, whatever it returns. A draft is published, unless `discard` is set. `*changed`
 * tells whether the store was changed through the handle. It does not commit.
 */
enum status lfs_close(struct lfs_session *session, uint32_t file, bool discard, bool *changed);

/* The pathname by which a handle was opened, until it is closed. NULL if it is not open. */
const char *lfs_handle_path(const struct lfs_session *session, uint32_t file);

/* The calls below take a handle; or a pathname or node, which they hold open for the one call. */

/* Reads up to `size` bytes; fewer only at the end of the file. */
enum status lfs_read(struct lfs_session *session, const struct lfs_where *where, uint64_t offset,
                     uint8_t *bytes, size_t size, size_t *done);

/*
 * Writes all the bytes or none, leaving a hole if `offset` is past the end. STATUS_TOO_LARGE beyond
 * LFS_TRANSFER_MAX or FILE_SIZE_MAX; STATUS_DENIED once the right to write is revoked.
 */
enum status lfs_write(struct lfs_session *session, const struct lfs_where *where, uint64_t offset,
                      struct span bytes);

/* Writes at the end of the file, in one step with finding it. Sets `*offset` to where that was. */
enum status lfs_append(struct lfs_session *session, const struct lfs_where *where,
                       struct span bytes, uint64_t *offset);

/* Shortens a file, or lengthens it with a hole. */
enum status lfs_truncate(struct lfs_session *session, const struct lfs_where *where, uint64_t size);

/* As lfs_truncate(), but a file that is longer keeps its length. */
enum status lfs_extend(struct lfs_session *session, const struct lfs_where *where, uint64_t size);

/*
 * Gives the empty file `to` the contents of `from` by sharing their blocks, and sets `*size`. With
 * `bytes_max`, `from` must be a file of at most so many bytes; with 0 it may hold records too. It
 * may commit first. STATUS_UNSUPPORTED if they must be copied instead: they are on two volumes or
 * of two owners, or `from` is in a chain group, or is small and has only just changed.
 */
enum status lfs_clone(struct lfs_session *session, const struct lfs_where *from,
                      const struct lfs_where *to, uint64_t bytes_max, uint64_t *size);

/* How many of its allocated bytes a file shares with clones. Another user's shares none. */
enum status lfs_shared_size(struct lfs_session *session, const struct lfs_where *where,
                            uint64_t *bytes);

/* Makes a stretch of the file a hole, leaving its length alone. */
enum status lfs_punch(struct lfs_session *session, const struct lfs_where *where,
                      struct extent hole);

/*
 * Finds the first data at or after `offset`, and how far it runs before a hole or the end of the
 * file. Where there is none, the extent is empty and its offset is the file's size.
 */
enum status lfs_find_data(struct lfs_session *session, const struct lfs_where *where,
                          uint64_t offset, struct extent *data);

/* ---- Advisory locks, on an open file. These never block, and clones may call them. ---- */

/*
 * Sets, changes or ends a lock, which lasts at most as long as the handle and its access do.
 * STATUS_DENIED unless it reads, for a shared range, or writes, for an exclusive one; STATUS_LIMIT
 * beyond the user's ADVISORY_LOCKS_MAX. A conflict gives STATUS_BUSY if `wait` is NULL, STATUS_LOOP
 * if waiting would deadlock, and otherwise STATUS_AGAIN: then lfs_advisory_end_wait() must follow.
 */
enum status lfs_advisory_set(struct lfs_session *session, uint32_t file,
                             const struct advisory_lock *lock, struct advisory_wait *wait);

/* The outcome of a wait that has been woken. Any other is cancelled, and gives STATUS_BUSY. */
enum status lfs_advisory_end_wait(struct lfs_session *session, struct advisory_wait *wait);

/*
 * Replaces `*lock` with the lowest lock in its way or, if its mode is ADVISORY_NONE, the owner's
 * own in that range. If there is none the mode becomes ADVISORY_NONE. Another user's pid is 0.
 */
enum status lfs_advisory_test(struct lfs_session *session, uint32_t file,
                              struct advisory_lock *lock);

/* Counts the locks that were last set by this handle, and gives the first `capacity` of them. */
size_t lfs_advisory_list(struct lfs_session *session, uint32_t file, struct advisory_lock *locks,
                         size_t capacity);

/* ---- Record files. They are opened as other files are, but their writers may be many. ---- */

/*
 * Runs a batch: all of its changes or none. One that changes waits `where->wait_ms` for the lock.
 */
enum status lfs_records(struct lfs_session *session, const struct lfs_where *where,
                        struct record_batch *batch);

/*
 * Any access will do, since a writer needs the definition and the note. Only a reader gets counts.
 */
enum status lfs_describe_records(struct lfs_session *session, const struct lfs_where *where,
                                 struct record_info *info);

/*
 * Locks the file until it is unlocked, or the handle is closed or loses the right to write.
 * Meanwhile only this session, and batches that give the combination, which is not 0, change it.
 */
enum status lfs_lock(struct lfs_session *session, uint32_t file, uint64_t combination,
                     uint32_t wait_ms);

/* For a writer who knows the combination; 0 does for the session's own lock. */
enum status lfs_unlock(struct lfs_session *session, const struct lfs_where *where,
                       uint64_t combination);

/* Their owner, or a writer of their share, joins two files in a group. Causes name the path. */
enum status lfs_define_group(struct lfs_session *session, const char *name, const char *mother,
                             const char *daughter, uint32_t wait_ms);

/* Ends a group, by either of its files. Their records stay. */
enum status lfs_drop_group(struct lfs_session *session, const char *name, const char *path,
                           uint32_t wait_ms);

/* ---- Snapshots and upkeep ---- */

/* Anyone lists snapshots. Only the operator creates, deletes or measures them. */
enum status lfs_snapshot(struct lfs_session *session, struct snapshot_request *request);

/*
 * Starts a read-only session of the same user, on the same task, in the tree as the snapshot has
 * it. It reads what the live rights allow; of another user's files, only what was granted then too.
 * It must be logged out before `session`. Once the snapshot is deleted, all its calls give
 * STATUS_NOT_FOUND.
 */
enum status lfs_enter_snapshot(struct lfs_session *session, const char *name,
                               struct lfs_session **in_snapshot);

/* One of two files that are compared, by pathname or node. Their sessions may be the same. */
struct lfs_side {
    struct lfs_session *session; /* NULL: there is no file on this side */
    struct lfs_where where;
};

/* How two files differ. A link that is not followed is compared by where it leads. */
struct lfs_comparison {
    const char *name;
    enum file_type types[2]; /* FILE_FREE: there is none */
    bool is_link[2];
    uint32_t differs;   /* a set of enum difference; 0 unless there are two files */
    enum status status; /* if not STATUS_OK they could not be compared; the task has the cause */
};

/*
 * Compares two files, but not what directories hold. It reads no bytes that the pointers show to
 * be the same, and neither takes nor waits for an interlock.
 */
enum status lfs_compare(const struct lfs_side sides[2], struct lfs_comparison *out);

/* Embed it in the state that `take` needs. That returns false to end the listing. */
struct lfs_comparer {
    bool (*take)(struct lfs_comparer *comparer, const struct lfs_comparison *comparison);
};

/* Likewise for each name of either directory, in byte order, from the first after `after`. */
enum status lfs_compare_entries(const struct lfs_side directories[2], const char *after,
                                struct lfs_comparer *comparer);

/*
 * Makes `to` what `from` is for the session `in_snapshot`: contents, attributes and extended
 * attributes, but neither rights, chains nor what a directory holds. A regular file that is there
 * keeps its identity, and gets its contents all at once. The attributes follow in later steps.
 */
enum status lfs_restore(struct lfs_session *session, struct lfs_session *in_snapshot,
                        const char *from, const char *to, uint32_t wait_ms);

/*
 * Likewise from a file of the session's own store, which is cloned if lfs_clone() can. Unless
 * `replace` is set the name must be free, and a regular file then appears with all its attributes.
 */
enum status lfs_copy(struct lfs_session *session, const struct lfs_where *from, const char *to,
                     bool replace);

/*
 * Copies a commit made now, while the store goes on. Only the operator makes backups and scrubs,
 * and one of them runs at a time.
 */
enum status lfs_backup(struct lfs_session *session, struct backup *backup);

/*
 * As lfs_check(), on a commit of the store that is being served. Mends labels, twins and bit maps.
 */
enum status lfs_scrub(struct lfs_session *session, struct audit *audit);

/* A file that a salvage has found. */
struct lfs_salvaged {
    const char *user; /* empty: the list of users itself cannot be read; "account#N": not in it */
    const char *path;
    bool is_lost;       /* no name leads to it, so the path starts with "/VOLUME-INDEX" */
    enum status status; /* if not STATUS_OK, the file, or part of this directory, cannot be read */
    const char *cause;
    struct lfs_info info;
};

/* Embed it in the state that `take` needs. */
struct lfs_salvager {
    /* Directories come before what is in them. It may read by node, whatever the rights. */
    enum status (*take)(struct lfs_salvager *salvager, struct lfs_session *session,
                        const struct lfs_salvaged *find);
};

/* Opens a store read-only, however damaged, and goes through every file that can be found. */
enum status lfs_salvage(struct task *task, const struct store_options *options,
                        struct lfs_salvager *salvager);

/* The piece of a file of bytes that holds `offset`, so that a salvage can step over damage. */
enum status lfs_salvage_piece(struct lfs_session *session, uint64_t node, uint64_t offset,
                              struct file_piece *piece);

/* Gives `salvage` each record of a record file that can still be read, going on past damage. */
enum status lfs_salvage_records(struct lfs_session *session, uint64_t node,
                                struct record_salvage *salvage);

/*
 * ---- Nodes: for a mount, which reaches files by number and caches what it has seen. ----
 *
 * A node is a file together with the access of the link, if any, by which it or its share was
 * found. Nothing is kept for it, and any number may be passed: it is checked at each use, and gives
 * STATUS_STALE_LINK or STATUS_DENIED if it is of no file that the user may reach. A deleted file
 * lasts while the session has it open.
 */

#define LFS_NODE_TAG_MAX 0x7fffffU

#define LFS_NODE_HOME  UINT64_C(1)    /* the session's *top*: by default the user's own directory */
#define LFS_NODE_STALE UINT64_C(2)    /* every link whose file is gone */
#define LFS_NODE_LINK  UINT64_C(0xc0) /* the bits in which the nodes of one file differ */

/*
 * Makes a directory the session's top, at which ".." stops. `*number` is the node that it had. Call
 * it at most once, before the session has any clone.
 */
enum status lfs_set_top(struct lfs_session *session, const struct lfs_where *where,
                        uint64_t *number);

/*
 * As lfs_enter_snapshot(), also for a clone. The new session has the same top, and its nodes bear
 * `tag`, from 1 to LFS_NODE_TAG_MAX, so that one mount can show many snapshots. It takes
 * LFS_NODE_HOME, but never gives it.
 */
enum status lfs_browse_snapshot(struct lfs_session *session, const char *name, uint32_t tag,
                                struct lfs_session **in_snapshot);

/* 0 for a node that bears none. */
uint32_t lfs_node_tag(uint64_t node);

/* A pathname that starts at a directory's node. */
struct lfs_name {
    uint64_t directory;
    const char *path;
};

/* Succeeds if the name exists. `entry->status` says whether its file could be described. */
enum status lfs_node_find(struct lfs_session *session, struct lfs_name name,
                          struct lfs_entry *entry);

/* A directory with the set-group-ID bit hands on its group, and to directories the bit. */
enum status lfs_node_create(struct lfs_session *session, struct lfs_name name,
                            const struct lfs_template *template, struct lfs_info *info);

/*
 * Likewise makes a regular file, and opens it in the same step. If it cannot, no file is made. If
 * `name.path` is NULL it has no name, until lfs_node_hardlink() gives it one while it is open.
 */
enum status lfs_node_create_open(struct lfs_session *session, struct lfs_name name,
                                 const struct lfs_template *template, enum access mode,
                                 enum lfs_opening opening, struct lfs_info *info, uint32_t *file);

/* As lfs_hardlink(), without replacing. STATUS_NOT_FOUND for a file that has been deleted. */
enum status lfs_node_hardlink(struct lfs_session *session, uint64_t node, struct lfs_name to);

/*
 * As lfs_rename(). It warns the store's notifier if it deletes a shared file, ending its links.
 * Unless `whiteout` is NULL, such a file takes the old name in the same step.
 */
enum status lfs_node_rename(struct lfs_session *session, struct lfs_name from, struct lfs_name to,
                            enum lfs_rename_mode mode, const struct lfs_template *whiteout);

/* As lfs_delete(), with that warning. As for rmdir(2) and unlink(2), the type must match. */
enum status lfs_node_delete(struct lfs_session *session, struct lfs_name name, bool is_directory);

/*
 * Gives a session another thread. The clone opens and closes the session's handles, but uses them
 * only together with a node. Their interlocks never conflict. It must be logged out first.
 */
enum status lfs_clone_session(struct lfs_session *session, struct task *task,
                              struct lfs_session **out);

/*
 * Makes every open of the session and its clones concurrent. A rename that would move or replace a
 * link to a file then gives STATUS_BUSY. Call it before the session has any clone.
 */
void lfs_set_concurrent(struct lfs_session *session);

/* Whether the file has a writer and is open in another session too. If in doubt, true. */
bool lfs_is_write_shared(struct lfs_session *session, uint64_t node);

/* What another session has done. A later look at the node or the name sees the outcome. */
struct lfs_change {
    uint64_t node;      /* without LFS_NODE_LINK */
    const char *name;   /* made, removed or replaced in that directory; NULL: the file changed */
    bool is_drastic;    /* its contents, its rights or its existence, not only its attributes */
    bool is_foreign;    /* another user's shared file, which this user may know nothing of */
    bool in_share;      /* before or after */
    bool is_restamped;  /* it has entered or left a share, perhaps by this session's own doing */
    bool narrows_share; /* it is a share, whose files may no longer be read */
    bool is_recall; /* no change yet: a concurrent read or write waits for the file's dirty pages */
    uint64_t size;  /* afterwards, of a regular file of bytes that the user may read; else 0 */
};

/* Embed it in the state that `changed` needs. */
struct lfs_watcher {
    /* Called within a disable below RANK_WATCHER. True: lfs_watcher_done() will count it. */
    bool (*changed)(struct lfs_watcher *watcher, const struct lfs_change *change);
};

/*
 * Has the watcher told of changes until it is replaced by NULL. Do neither while the session has
 * clones. From then on the session may hold LFS_USER_HANDLES_MAX handles. FUSE reports closes late,
 * so other sessions also allow its interlocks 250 ms to clear.
 */
void lfs_watch(struct lfs_session *session, struct lfs_watcher *watcher);

/* Any thread calls this when `count` more changes have been acted on. */
void lfs_watcher_done(struct lfs_session *session, uint64_t count);

/*
 * Waits until watchers have acted on what this session has done, for LFS_WATCHER_PATIENCE_MS at
 * most in all. One that has been stuck for that long is not waited for. Cheap if there is none.
 */
void lfs_await_watchers(struct lfs_session *session);

/*
 * ---- Restarts: for mounts that outlast the daemon, and come back with their open files. ----
 *
 * The store records how many such mounts there are. If it is started with `keeps_orphans` and finds
 * some, it is in its *grace period*: deleted files are kept, in case those mounts have them open.
 */

/* How many the last run left; 0 once the grace period is over. */
uint32_t lfs_awaited_mounts(struct lfs *lfs);

/* Changes whenever a grace period ends. A mount that finds another has missed a daemon's run. */
uint8_t lfs_epoch(struct lfs *lfs);

/* Ends the grace period, if there is one, and frees the deleted files that are not open. */
enum status lfs_end_grace(struct lfs_session *session);

/*
 * Counts one such mount more, or one fewer, and commits. While there are any, a crash does not let
 * a new file have the node of one that was lost.
 */
enum status lfs_count_mount(struct lfs_session *session, bool is_added);

/* What an open file still allows, now that its owner may have revoked some of it. */
enum access lfs_handle_access(struct lfs_session *session, uint32_t file);

/* Commits, before a stop that leaves such mounts. From now on closing a deleted file keeps it. */
enum status lfs_park(struct lfs_session *session);

/*
 * As lfs_open() by node, for a session that has no clone yet. The handle gets the number
 * `where->file`; STATUS_EXISTS if that is in use. In the grace period the file may be a deleted
 * one. If it cannot be opened, or `mode` is ACCESS_NONE, the number is taken all the same, by a
 * handle that can only be closed.
 */
enum status lfs_reopen(struct lfs_session *session, const struct lfs_where *where, enum access mode,
                       bool is_nameless);

#endif
