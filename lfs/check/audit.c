/* The check (fsck) and the scrub. The LFS walks the names; the layers beneath check each file. */
#include "audit.h"

#include "lfs/directory.h"
#include "lfs/grantee.h"
#include "lfs/session.h"
#include "lfs/sharing/flags.h"
#include "lfs/store.h"
#include "lfs/users/login.h"
#include "lfs/users/table.h"
#include "lfs/walk.h"

/* Turns damage into a fault of the audit, and lets every other error through. */
static enum status note_damage(struct lfs_session *session, struct audit *audit, enum status status)
{
    if (status == STATUS_STALE_LINK || status == STATUS_NOT_FOUND)
        audit_fault(audit, "the name leads to no file");
    else if (status != STATUS_OFFLINE) /* which the audit has counted */
        return audit_damage(audit, session->task, status);
    return STATUS_OK;
}

/* The invariant of sharing/restamp.c, which a tree that is being restamped need not meet. */
static enum status check_stamp(struct lfs_session *session, struct file_id parent,
                               struct entry entry, struct audit *audit)
{
    struct file_id inherited = {0};
    struct bfs_file *file;

    if (!file_id_equal(parent, BFS_ROOT)) {
        TRY(bfs_latch_shared(session->bfs, parent, &file));
        inherited = bfs_share(file);
    }
    TRY(entry_latch(session, entry, false, &file));
    if (is_share(file) ? inherited.key == 0 && entry.type == FILE_DIRECTORY
                       : file_id_equal(bfs_share(file), inherited) &&
                             !(entry.type == FILE_DIRECTORY && bfs_has_grants(file)))
        return STATUS_OK;
    TRY(directory_latch_shared(session, session->tree->home, &file));
    if (!(bfs_directory(file).flags & FLAG_RESTAMPING))
        audit_fault(audit,
                    "is not stamped with the shared directory that it lies in, or with none");
    return STATUS_OK;
}

/* Sets `*enter` if the entry is a directory to be walked. */
static enum status check_entry(struct lfs_session *session, struct file_id parent,
                               struct entry entry, struct audit *audit, bool *enter)
{
    const bool is_directory = entry.type == FILE_DIRECTORY;
    struct bfs_file *file;
    bool first;

    TRY(entry_latch(session, entry, false, &file));
    TRY(bfs_audit_file(session->bfs, file, is_directory ? 2 : 1, audit, &first));
    audit->files += first && !is_directory && !audit->snapshot;
    if (is_directory) {
        if (!first || !file_id_equal(bfs_directory(file).parent, parent))
            audit_fault(audit, "the directory has another parent");
        audit->directories += first && !audit->snapshot;
        *enter = first;
    }
    if (is_directory && !file_id_equal(parent, BFS_ROOT)) {
        TRY(bfs_latch_shared(session->bfs, parent, &file));
        TRY(bfs_audit_file(session->bfs, file, 1, audit, &first));
    }
    return check_stamp(session, parent, entry, audit);
}

static enum status audit_entry(struct lfs_session *session, struct file_id parent,
                               struct entry entry, struct audit *audit, bool *enter)
{
    enum status status = BFS_NOT_RUN;

    *enter = false;
    while (bfs_transact(session->bfs, BFS_TO_READ, 0, &status))
        status = check_entry(session, parent, entry, audit, enter);
    return note_damage(session, audit, status);
}

static enum status audit_tree(struct tree_walk *walk, struct audit *audit)
{
    for (;;) {
        struct entry entry;
        bool enter = false;
        const enum status status = walk_next(walk, &entry);

        audit->subject = walk->path;
        TRY(task_check_wanted(walk->session->task));
        if (status_is_loss(status))
            audit_fault(audit, "some of its entries cannot be read");
        else if (status != STATUS_OK)
            TRY(note_damage(walk->session, audit, status));
        else if (entry.type == FILE_FREE)
            return STATUS_OK;
        else if (entry.link == ACCESS_NONE)
            TRY(audit_entry(walk->session, walk_directory(walk), entry, audit, &enter));
        if (enter)
            TRY(walk_enter(walk, entry));
    }
}

/* For the root directory and for accounts. */
static enum status check_own_file(struct lfs_session *session, struct file_id id,
                                  enum file_type type, struct audit *audit)
{
    struct bfs_file *file;
    bool first;

    TRY(bfs_latch_shared(session->bfs, id, &file));
    if (bfs_type(file) != type)
        audit_fault(audit, "has a descriptor of the wrong type");
    return bfs_audit_file(session->bfs, file, 1, audit, &first);
}

static enum status audit_own_file(struct lfs_session *session, struct file_id id,
                                  enum file_type type, struct audit *audit)
{
    enum status status = BFS_NOT_RUN;

    while (bfs_transact(session->bfs, BFS_TO_READ, 0, &status))
        status = check_own_file(session, id, type, audit);
    return note_damage(session, audit, status);
}

static enum status audit_user(struct lfs_session *session, const struct user *user,
                              struct audit *audit)
{
    const struct entry home = {.id = user->home, .type = FILE_DIRECTORY};
    char prefix[USER_NAME_MAX + 3];
    struct tree_walk walk;
    bool enter;

    session->user = session->tree = user;
    snprintf(prefix, sizeof prefix, "%s:/", user->name);
    audit->subject = prefix;
    TRY(audit_own_file(session, user->account, FILE_ACCOUNT, audit));
    TRY(audit_entry(session, BFS_ROOT, home, audit, &enter));
    if (!enter)
        return STATUS_OK;
    prefix[strlen(prefix) - 1] = 0;

    enum status status = walk_begin(&walk, session, prefix, user->home);
    if (status == STATUS_OK)
        status = audit_tree(&walk, audit);
    walk_end(&walk);
    return status;
}

static enum status audit_and_stop(struct lfs *lfs, struct task *task, struct audit *audit);

/* After the live store, so that the blocks which they share with it are not read again. */
static enum status audit_snapshots(struct lfs *lfs, struct task *task, struct audit *audit)
{
    struct snapshot_request request = {.op = SNAPSHOT_NEXT};
    enum status status;

    while ((status = bfs_snapshot(lfs->bfs, task, &request)) == STATUS_OK) {
        struct lfs *view;

        audit->snapshot = request.info.name;
        audit->subject = "the snapshot";
        status = store_open_view(lfs, task, request.info.name, LFS_SNAPSHOT_CORE, &view);
        status = status == STATUS_OK ? audit_and_stop(view, task, audit)
                                     : audit_damage(audit, task, status);
        audit->snapshot = NULL;
        TRY(status);
    }
    return status == STATUS_NOT_FOUND ? STATUS_OK : status;
}

static enum status audit_store(struct lfs_session *session, struct audit *audit)
{
    TRY(bfs_audit_begin(session->bfs, audit));
    if (!bfs_is_blank(session->lfs->bfs)) {
        audit->subject = "the root directory";
        TRY(audit_own_file(session, BFS_ROOT, FILE_DIRECTORY, audit));
        TRY(note_damage(session, audit, users_load(session)));
    }
    LIST_EACH (link, &session->lfs->active_users)
        TRY(audit_user(session, &CONTAINER_OF(link, struct active_user, link)->user, audit));
    TRY(bfs_audit_end(session->bfs, audit));
    return audit_snapshots(session->lfs, session->task, audit);
}

static enum status audit_and_stop(struct lfs *lfs, struct task *task, struct audit *audit)
{
    struct lfs_session *session;
    enum status status = session_new(lfs, task, &session);

    if (status == STATUS_OK) {
        status = audit_store(session, audit);
        lfs_logout(session);
    }
    audit->subject = NULL;
    lfs_stop(lfs);
    return status;
}

enum status lfs_check(struct task *task, const struct store_options *options, struct audit *audit)
{
    struct store_options reading = *options;
    struct lfs *lfs;

    reading.read_only = true;
    TRY(store_open(task, &reading, &lfs));
    return audit_and_stop(lfs, task, audit);
}

enum status store_scrub(struct lfs *lfs, struct task *task, struct audit *audit)
{
    struct lfs *view;
    bool has_mended;

    TRY(store_open_view(lfs, task, NULL, LFS_UPKEEP_CORE, &view));
    TRY(audit_and_stop(view, task, audit));
    return bfs_rebuild(lfs->bfs, task, false, &has_mended);
}

enum status lfs_scrub(struct lfs_session *session, struct audit *audit)
{
    TRY(require_operator(session, "scrubs the store"));
    return store_scrub(session->lfs, session->task, audit);
}
