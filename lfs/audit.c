/* A check of the whole store: the LFS walks the names, and the layers beneath what they lead to. */
#include "walk.h"

/* Turns damage into a fault of the audit, and lets every other error through. */
static enum status note_damage(struct lfs_session *session, struct audit *audit, enum status status)
{
    if (status == STATUS_STALE_LINK || status == STATUS_NOT_FOUND)
        audit_fault(audit, "the name leads to no file");
    else if (status != STATUS_OFFLINE) /* which the audit has counted */
        return audit_damage(audit, session->task, status);
    return STATUS_OK;
}

/* Sets `*enter` if the entry is a directory to be walked. */
static enum status check_entry(struct lfs_session *session, struct file_id parent,
                               struct entry entry, struct audit *audit, bool *enter)
{
    const bool is_directory = entry.type == FILE_DIRECTORY;
    struct bfs_file *file;
    bool first;

    TRY(entry_reach(session, entry, false, &file));
    TRY(bfs_audit_file(session->bfs, file, is_directory ? 2 : 1, audit, &first));
    audit->files += first && !is_directory;
    if (!is_directory)
        return STATUS_OK;
    if (!first || !file_id_equal(bfs_place(file).parent, parent))
        audit_fault(audit, "the directory has another parent");
    audit->directories += first;
    *enter = first;
    if (file_id_equal(parent, BFS_ROOT))
        return STATUS_OK;
    TRY(bfs_visit(session->bfs, parent, &file));
    return bfs_audit_file(session->bfs, file, 1, audit, &first);
}

static enum status audit_entry(struct lfs_session *session, struct file_id parent,
                               struct entry entry, struct audit *audit, bool *enter)
{
    enum status status = STATUS_AGAIN;

    *enter = false;
    while (bfs_attempt(session->bfs, BFS_TO_READ, 0, &status))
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
        if (status == STATUS_DAMAGED)
            audit_fault(audit, "some of its entries cannot be read");
        else if (status != STATUS_OK)
            TRY(note_damage(walk->session, audit, status));
        else if (entry.type == FILE_FREE)
            return STATUS_OK;
        else if (entry.link == ACCESS_NONE)
            TRY(audit_entry(walk->session, walk_directory(walk), entry, audit, &enter));
        if (enter)
            TRY(walk_enter(walk, entry.id));
    }
}

/* For the root directory and for accounts. */
static enum status check_own_file(struct lfs_session *session, struct file_id id,
                                  enum file_type type, struct audit *audit)
{
    struct bfs_file *file;
    bool first;

    TRY(bfs_visit(session->bfs, id, &file));
    if (bfs_type(file) != type)
        audit_fault(audit, "has a descriptor of the wrong type");
    return bfs_audit_file(session->bfs, file, 1, audit, &first);
}

static enum status audit_own_file(struct lfs_session *session, struct file_id id,
                                  enum file_type type, struct audit *audit)
{
    enum status status = STATUS_AGAIN;

    while (bfs_attempt(session->bfs, BFS_TO_READ, 0, &status))
        status = check_own_file(session, id, type, audit);
    return note_damage(session, audit, status);
}

static enum status audit_user(struct lfs_session *session, const struct user *user,
                              struct audit *audit)
{
    const struct entry home = {.id = user->home, .type = FILE_DIRECTORY};
    char prefix[LFS_USER_NAME_MAX + 3];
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

static enum status audit_store(struct lfs_session *session, struct audit *audit)
{
    TRY(bfs_audit_begin(session->bfs, audit));
    if (!bfs_is_blank(session->lfs->bfs)) {
        audit->subject = "the root directory";
        TRY(audit_own_file(session, BFS_ROOT, FILE_DIRECTORY, audit));
        TRY(note_damage(session, audit, users_load(session)));
    }
    LIST_EACH (link, &session->lfs->members)
        TRY(audit_user(session, &CONTAINER_OF(link, struct member, link)->user, audit));
    return bfs_audit_end(session->bfs, audit);
}

enum status lfs_check(struct task *task, const struct store_options *options, struct audit *audit)
{
    struct store_options reading = *options;
    struct lfs_session *session;
    struct lfs *lfs;

    reading.read_only = true;
    TRY(store_open(task, &reading, &lfs));

    enum status status = session_new(lfs, task, &session);
    if (status == STATUS_OK) {
        status = audit_store(session, audit);
        lfs_logout(session);
    }
    audit->subject = NULL;
    lfs_stop(lfs);
    return status;
}
