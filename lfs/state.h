/*
 * The LFS's structures.
 *
 * The root directory has one entry for each user, which leads to that user's own directory and adds
 * their account and what they are bound to. A session never sees the root.
 */
#ifndef LFS_INTERNAL_H
#define LFS_INTERNAL_H

#include "afd.h"
#include "bfs.h"
#include "lfs.h"

#include <stdatomic.h>

#define ENTRY_SIZE 16

/* Runs `work`, an expression, as one request of the session, and returns its status. */
#define RETURN_TRANSACTION(session, purpose, wait_ms, work)                                        \
    do {                                                                                           \
        enum status attempted = STATUS_AGAIN;                                                      \
        while (bfs_transact((session)->bfs, purpose, wait_ms, &attempted))                         \
            attempted = (work);                                                                    \
        return attempted;                                                                          \
    } while (0)

/* What a directory's marks say: where lfs_list_shares() must look. It also corrects them. */
enum mark {
    MARK_SHARES_BENEATH = 1 << 0,  /* then so do those of all the directories above it */
    MARK_SHARES_ANYWHERE = 1 << 1, /* on a user's own directory: the other marks may be missing */
};

/* A user, as the root directory has them. */
struct user {
    char name[USER_NAME_MAX + 1];
    struct file_id home;
    struct file_id account;
    bool is_first; /* the operator's, which cannot be removed */
    enum lfs_binding binding;
    uint32_t bound_to;
};

/* A user in core. All but the binding of `user` is fixed; the rest needs the users' disable. */
struct member {
    struct user user;
    struct list link;
    uint32_t sessions;
    atomic_uint handles; /* needs no disable, since sessions in snapshots count here too */
    uint32_t pasts;
    bool leaving; /* being removed: no new sessions */
};

/* What a session in a snapshot has to itself, with its branches. */
struct past {
    struct list link; /* in the present store's, within its users' disable */
    char snapshot[SNAPSHOT_NAME_MAX + 1];
    atomic_bool is_void;
    struct member member;
};

#define MARK_VERSIONS 64

struct lfs {
    struct bfs *bfs;
    uint64_t core;
    struct notifier *notifier;
    struct afd afd;
    /* By account, several sharing one: counts the changes that a search for shares could miss. */
    atomic_uint mark_versions[MARK_VERSIONS];

    struct disable users_disable; /* also guards each session's table of handles against readers */
    struct event users_changed;
    struct list members; /* in order of name */
    size_t member_count;
    struct list sessions;
    uint64_t last_session;
    struct list watches;
    atomic_uint watch_count;
    struct event watchers_moved;
    struct list pasts;
    struct past *past; /* if this is the view of a snapshot for a session */
    bool managing;     /* somebody is adding, altering or removing a user */
};

/* An open file. */
struct handle {
    struct bfs_handle *open;
    enum access mode;
    enum access link;
    atomic_bool is_held; /* no longer only waited for */
    bool changed;
    /* Of a draft: */
    bool is_draft;
    bool is_spoiled;
    bool follow;
    struct file_id replaces;   /* the target's */
    struct bfs_handle *target; /* the file that it is to replace, if any */
    bool locks_target;
    struct lfs_replacement replacement; /* its pointers are followed only while it is opened */
    char path[];
};

/* A session's watcher, and how far it has got. Within the users' disable. */
struct watch {
    struct lfs_watcher *watcher;
    struct list link;
    uint64_t told;
    uint64_t done;
    uint64_t moved_ns; /* when it last acted, or last fell behind after it had caught up */
};

struct lfs_session {
    struct lfs *lfs;
    struct task *task;
    struct bfs_task *bfs;
    struct lfs_session *trunk;   /* itself, unless it is a branch; has the handles and the watch */
    struct lfs_session *present; /* in a snapshot: a branch of its own in the store as it is */
    struct member *member;       /* NULL in a session of the store's own */
    const struct user *user;
    const struct user *tree;  /* whose tree pathnames are in: the user's, except to make a link */
    struct lfs_caller caller; /* without its groups */
    bool came_by_binding;
    atomic_bool dismissed;
    struct list link;
    uint64_t number;
    struct timespec since;
    struct handle **handles; /* by number, less one */
    uint32_t handle_capacity;
    uint32_t first_free; /* no slot before this is free */
    uint32_t handles_max;

    struct watch watch;
    struct bfs_observer observer;
    /* Of a trunk: a bit for the number, modulo 64, of each session that was told of a change. */
    _Atomic uint64_t told;
    bool ended_share; /* the attempt took a shared file's last name */
};

/* ---- directory.c: entries ---- */

void entry_encode(struct entry entry, uint8_t bytes[ENTRY_SIZE]);

/* False if the name or the entry is malformed. */
bool entry_decode(struct span name, struct span value, struct entry *entry);

/* Looks in the AFD first. Only for an attempt that has claimed no directory yet. */
enum status directory_lookup(struct lfs_session *session, struct file_id directory,
                             const char *name, struct entry *entry);

/* Visits or claims a directory that is still in the tree. */
enum status directory_visit(struct lfs_session *session, struct file_id id, struct bfs_file **out);
enum status directory_claim(struct lfs_session *session, struct file_id id, struct bfs_file **out);

/* `entry->type` is FILE_FREE if there is no such name. */
enum status directory_find(struct lfs_session *session, struct bfs_file *directory,
                           const char *name, struct entry *entry);

enum status directory_store(struct lfs_session *session, struct bfs_file *directory,
                            const char *name, struct entry entry);
enum status directory_remove(struct lfs_session *session, struct bfs_file *directory,
                             const char *name);

#define BATCH_ENTRIES 32

/* A directory, read a few entries at a time so that it is not held while they are dealt with. */
struct batch {
    struct keyed_visitor visitor;
    bool malformed;
    bool skips_damage; /* the caller's to set */
    bool has_skipped;
    size_t count;
    struct entry entries[BATCH_ENTRIES];
    char names[BATCH_ENTRIES][LFS_NAME_MAX + 1];
};

/* Whether damage hides all the entries of a claimed directory. */
enum status directory_is_lost(struct lfs_session *session, struct bfs_file *directory, bool *lost);

/* A request of its own. A batch that is not full is the last. `after` may lie in the batch. */
enum status directory_read(struct lfs_session *session, struct file_id directory, const char *after,
                           struct batch *batch);

/* ---- path.c: pathnames. An attempt resolves them all before it claims anything. ---- */

/* Where a pathname leads. */
struct place {
    struct file_id directory;
    char name[LFS_NAME_MAX +
              1];         /* empty if it ends in "." or "..", or is the user's own directory */
    struct entry entry;   /* FILE_FREE: nothing has the name, or nobody has looked */
    bool wants_directory; /* it ends in a slash */
};

enum resolve {
    RESOLVE_PARENT, /* do not look the last name up */
    RESOLVE_NAME,
    RESOLVE_FOLLOW,
};

static inline struct lfs_name from_home(const char *path)
{
    return (struct lfs_name){LFS_NODE_HOME, path};
}

enum status path_resolve(struct lfs_session *session, struct lfs_name name, enum resolve how,
                         struct place *place);

/* Visits or claims the file at a pathname or a node. Of a node, only `place->entry` is set. */
enum status path_find(struct lfs_session *session, const struct lfs_where *where, bool claim,
                      struct place *place, struct bfs_file **out);

/* Resolves a pathname that is to be made or removed, claims its directory and sets the entry. */
enum status path_claim(struct lfs_session *session, struct lfs_name name, enum resolve how,
                       struct place *place, struct bfs_file **directory);

/* The second half of that, for a place that has been resolved. */
enum status place_claim(struct lfs_session *session, struct place *place,
                        struct bfs_file **directory);

/* Visits or claims what an entry leads to, which must be what the entry says. */
enum status entry_reach(struct lfs_session *session, struct entry entry, bool claim,
                        struct bfs_file **out);

enum status symlink_read(struct lfs_session *session, struct bfs_file *file,
                         char target[LFS_PATH_MAX + 1]);

/* Puts the path before the cause of a failure, for calls that take two. */
enum status path_blame(struct lfs_session *session, const char *path, enum status status);

static inline struct bfs_requester asker_for(const struct lfs_session *session, struct entry entry)
{
    return (struct bfs_requester){session->user->account, .link = entry.link};
}

/* For one who takes a visited file as it is, and so comes for its records if it has them. */
static inline struct bfs_requester asker_at(const struct lfs_session *session, struct entry entry,
                                            const struct bfs_file *file)
{
    return (struct bfs_requester){session->user->account, entry.link, bfs_has_records(file)};
}

static inline bool where_is_handle(const struct lfs_where *where)
{
    return !where->path && where->node == 0;
}

/* Whether path_find() came by a link's node to a deleted file, which has no rights but is open. */
static inline bool is_held_link(const struct lfs_where *where, struct entry entry,
                                const struct bfs_file *file)
{
    return !where->path && entry.link != ACCESS_NONE && bfs_links(file) == 0;
}

/* ---- nodes.c ---- */

uint64_t node_of(struct file_id home, struct entry entry);

/* Visits or claims a node's file, and sets the entry that would lead to it. */
enum status node_reach(struct lfs_session *session, uint64_t node, bool claim, struct entry *entry,
                       struct bfs_file **out);

/* ---- watch.c ---- */

void watch_init(struct lfs_session *session);
void watch_tell_name(struct lfs_session *session, struct file_id directory, const char *name);

/* ---- describe.c ---- */

/* For a visited file of the user's own. */
void describe_own(struct lfs_session *session, struct bfs_file *file, struct lfs_info *info);

/* Visits a file whatever its interlock, and says what the session may do to it. */
enum status where_reach(struct lfs_session *session, const struct lfs_where *where,
                        struct bfs_file **out, enum access *allowed);

/* ---- names.c ---- */

/* Makes and claims a file of the session's user, which has no name yet. */
enum status file_make(struct lfs_session *session, const struct lfs_template *template,
                      struct file_id directory, struct bfs_file **out);

/* Gives a claimed file the place's name, which anything but a directory gives up. */
enum status name_give(struct lfs_session *session, struct bfs_file *directory,
                      const struct place *place, struct bfs_file *file);

/* Takes from an entry's file the link that the entry was. A directory must be empty. */
enum status name_release(struct lfs_session *session, struct bfs_file *directory,
                         struct entry entry);

/* After a request by node: says in the log if it has ended a shared file. Returns `status`. */
enum status name_warn_if_share_ended(struct lfs_session *session, const char *name,
                                     enum status status);

/* ---- handles.c ---- */

/* The pathname of a handle that was opened by node. A file does not know its names. */
#define NODE_PATH "(a file in a mount)"

enum status handle_find(struct lfs_session *session, uint32_t number, struct handle **out);

/* Adds a handle on nothing yet. */
enum status handle_new(struct lfs_session *session, const char *path, enum access mode,
                       uint32_t *number, struct handle **out);

/* Ends the opening of a new handle: it is held if `status` is STATUS_OK, and dropped if not. */
enum status handle_settle(struct lfs_session *session, uint32_t number, struct handle *handle,
                          enum status status);

/* Closes what the handle holds and frees its number. */
void handle_drop(struct lfs_session *session, uint32_t number);

/* Visits or claims a handle's file, if the right to `mode` has not been taken back. */
enum status handle_use(struct lfs_session *session, const struct handle *handle, enum access mode,
                       struct bfs_file **out);

/* Visits or claims the file that `where` means, once its rights and interlock allow `mode`. */
enum status where_admit(struct lfs_session *session, const struct lfs_where *where,
                        enum access mode, struct bfs_file **out);

/* Notes the outcome of a change made through `where`, and returns it. */
enum status where_changed(struct lfs_session *session, const struct lfs_where *where,
                          enum status status);

enum status require_regular(struct lfs_session *session, enum file_type type);

/* ---- draft.c ---- */

enum status draft_publish(struct lfs_session *session, const struct handle *draft);

/* ---- records.c ---- */

/* Fills a draft with the records of a file that `reader`, perhaps of another store, has open. */
enum status records_copy(struct lfs_session *reader, const struct bfs_handle *from,
                         struct lfs_session *session, const struct handle *draft,
                         struct bfs_copy copy);

/* ---- shares.c ---- */

/* Keep the marks right for a claimed file that has a name in `directory`, or has names anywhere. */
enum status shares_note_name(struct lfs_session *session, const struct bfs_file *file,
                             struct file_id directory);
enum status shares_note_unknown_names(struct lfs_session *session, const struct bfs_file *file);

/* Lists the grants on a visited file of the user's own, while `*more` is set. */
enum status shares_list_grants(struct lfs_session *session, struct bfs_file *file, const char *path,
                               struct lfs_share_lister *lister, bool *more);

/* ---- users.c ---- */

enum status users_load(struct lfs_session *session);
enum status users_add_first(struct lfs_session *session, const char *name, uint32_t uid);
void users_free(struct lfs *lfs);

bool user_name_is_valid(const char *name);
enum status no_such_user(struct lfs_session *session, const char *name);

/* Makes a user's account and directory, and enters them in the root. */
enum status user_make(struct lfs_session *session, struct bfs_file *root, struct user *user,
                      uint64_t quota);
enum status user_store(struct lfs_session *session, struct bfs_file *root, const struct user *user,
                       enum keyed_op op);
enum status account_reach(struct lfs_session *session, const struct user *user, bool claim,
                          struct bfs_file **out);

/* These two are called within the users' disable. NULL if there is none. */
struct member *member_named(struct lfs *lfs, const char *name);
void member_add(struct lfs *lfs, struct member *member);

/* These copy a user out. The last two return false if there is none. A key of 0 matches any. */
enum status user_named(struct lfs_session *session, const char *name, struct user *user);
bool user_after(struct lfs *lfs, const char *name, struct user *user);
bool user_of_account(struct lfs *lfs, struct file_id account, struct user *user);

/* ---- sessions.c ---- */

/* A session of nobody's, for the store's own work. */
enum status session_new(struct lfs *lfs, struct task *task, struct lfs_session **out);

/* STATUS_DENIED once the session has been dismissed. */
enum status session_check(struct lfs_session *session);

/* `does` ends the sentence "only the operator ...". */
enum status require_operator(struct lfs_session *session, const char *does);

/* Within the users' disable: all of a user's sessions, or those that came by the binding. */
void sessions_dismiss(struct lfs *lfs, const struct member *member, bool all);

/* ---- store.c ---- */

/* Opens the store without reading its users. */
enum status store_open(struct task *task, const struct store_options *options, struct lfs **out);

/* Likewise for a view; see bfs_open_view(). */
enum status store_open_view(struct lfs *lfs, struct task *task, const char *snapshot, uint64_t core,
                            struct lfs **out);

/* ---- audit.c ---- */

enum status store_scrub(struct lfs *lfs, struct task *task, struct audit *audit);

/* ---- snapshots.c ---- */

/* The store that has the users. */
static inline struct lfs *present_store(const struct lfs_session *session)
{
    return session->present ? session->present->lfs : session->lfs;
}

/* Gives a session in a snapshot its branch of `present`. */
enum status past_attach(struct lfs_session *past, struct lfs_session *present);

/* Closes the view of a session in a snapshot that has been logged out. */
void past_end(struct lfs *view, struct lfs_session *present);

#endif
