/* What is known about files: attributes, the targets of symbolic links, and listings. */
#include "lfs/state.h"

/* A file whose descriptor, rather than its contents, is wanted. */
struct reached {
    struct bfs_file *file;
    enum access link;
    enum access allowed;
};

/* A link that allows nothing shows nothing of its file either. */
static enum status weigh_rights(struct lfs_session *session, struct entry entry,
                                struct reached *reached)
{
    reached->link = entry.link;
    TRY(bfs_allowed(session->bfs, reached->file, asker_for(session, entry), &reached->allowed));
    if (reached->allowed == ACCESS_NONE)
        return TASK_FAIL(session->task, STATUS_DENIED, "the owner no longer allows this link");
    return STATUS_OK;
}

static enum status reach(struct lfs_session *session, const struct lfs_where *where, bool claim,
                         struct reached *reached)
{
    struct handle *handle;
    struct place place;

    if (!where_is_handle(where)) {
        TRY(path_find(session, where, claim, &place, &reached->file));
        if (is_held_link(where, place.entry, reached->file)) {
            reached->link = place.entry.link;
            reached->allowed = bfs_held(session->bfs, reached->file);
            return STATUS_OK;
        }
        return weigh_rights(session, place.entry, reached);
    }
    TRY(handle_find(session, where->file, &handle));
    TRY(handle_use(session, handle, ACCESS_NONE, &reached->file));
    reached->link = handle->link;
    reached->allowed = bfs_handle_mode(handle->open);
    return STATUS_OK;
}

enum status where_reach(struct lfs_session *session, const struct lfs_where *where,
                        struct bfs_file **out, enum access *allowed)
{
    struct reached reached;

    TRY(reach(session, where, false, &reached));
    *out = reached.file;
    *allowed = reached.allowed;
    return STATUS_OK;
}

/* What can be told from the entry alone. */
static void sketch(struct lfs_session *session, struct entry entry, struct lfs_info *info)
{
    const char *volume = bfs_volume_name(session->lfs->bfs, entry.id.volume);

    *info = (struct lfs_info){.file = {.id = entry.id, .type = entry.type},
                              .node = node_of(session->user->home, entry),
                              .link = entry.link};
    memcpy(info->volume, volume, strlen(volume) + 1);
}

static void describe(struct lfs_session *session, const struct reached *reached,
                     struct lfs_info *info)
{
    const struct file_id account = {.index = bfs_owner(reached->file)};
    struct user owner = {0};

    sketch(session, (struct entry){bfs_id(reached->file), bfs_type(reached->file), reached->link},
           info);
    bfs_describe(reached->file, &info->file);
    info->allowed = reached->allowed;
    if (account.index == session->user->account.index) {
        memcpy(info->owner, session->user->name, sizeof info->owner);
        return;
    }
    user_of_account(present_store(session), account, &owner);
    memcpy(info->owner, owner.name, sizeof info->owner);
    /* Who else has access is the owner's business. */
    info->file.rights = (struct rights){0};
    info->file.has_grants = false;
}

void describe_own(struct lfs_session *session, struct bfs_file *file, struct lfs_info *info)
{
    describe(session, &(struct reached){file, ACCESS_NONE, ACCESS_NONE}, info);
    info->allowed = info->file.rights.owner;
}

static enum status stat_once(struct lfs_session *session, const struct lfs_where *where,
                             struct lfs_info *info)
{
    struct reached reached;

    TRY(reach(session, where, false, &reached));
    describe(session, &reached, info);
    return STATUS_OK;
}

enum status lfs_stat(struct lfs_session *session, const struct lfs_where *where,
                     struct lfs_info *info)
{
    RETURN_TRANSACTION(session, BFS_TO_READ, 0, stat_once(session, where, info));
}

static enum status set_attributes(struct lfs_session *session, const struct lfs_where *where,
                                  const struct file_attributes *attributes)
{
    struct reached reached;

    TRY(reach(session, where, true, &reached));
    if (bfs_owner(reached.file) != session->user->account.index &&
        (!(reached.allowed & ACCESS_WRITE) || attributes->given & ~ATTRIBUTE_TIMES))
        return TASK_FAIL(session->task, STATUS_DENIED,
                         "of another user's file only the times can be set, and only by a writer");
    return bfs_set_attributes(session->bfs, reached.file, attributes);
}

enum status lfs_set_attributes(struct lfs_session *session, const struct lfs_where *where,
                               const struct file_attributes *attributes)
{
    enum status status = STATUS_AGAIN;

    while (bfs_transact(session->bfs, BFS_TO_CHANGE, 0, &status))
        status = set_attributes(session, where, attributes);
    return where_changed(session, where, status);
}

static enum status xattr_once(struct lfs_session *session, const struct lfs_where *where,
                              struct keyed_request *request)
{
    const bool changes = keyed_op_changes(request->op);
    struct reached reached;

    TRY(reach(session, where, changes, &reached));
    if (bfs_owner(reached.file) != session->user->account.index &&
        (changes || !(reached.allowed & ACCESS_READ)))
        return TASK_FAIL(
            session->task, STATUS_DENIED,
            "another user's extended attributes can only be read, and only by a reader");
    return bfs_xattr(session->bfs, reached.file, request);
}

enum status lfs_xattr(struct lfs_session *session, const struct lfs_where *where,
                      struct keyed_request *request)
{
    RETURN_TRANSACTION(session, keyed_op_changes(request->op) ? BFS_TO_CHANGE : BFS_TO_READ, 0,
                       xattr_once(session, where, request));
}

static enum status read_symlink(struct lfs_session *session, const struct lfs_where *where,
                                char target[LFS_PATH_MAX + 1])
{
    struct reached reached;

    TRY(reach(session, where, false, &reached));
    if (bfs_type(reached.file) != FILE_SYMLINK)
        return TASK_FAIL(session->task, STATUS_WRONG_TYPE, "not a symbolic link");
    return symlink_read(session, reached.file, target);
}

enum status lfs_read_symlink(struct lfs_session *session, const struct lfs_where *where,
                             char target[LFS_PATH_MAX + 1])
{
    RETURN_TRANSACTION(session, BFS_TO_READ, 0, read_symlink(session, where, target));
}

/* ---- Listings ---- */

static enum status describe_entry(struct lfs_session *session, struct entry entry,
                                  struct lfs_info *info, char *target)
{
    struct reached reached;

    TRY(entry_reach(session, entry, false, &reached.file));
    TRY(weigh_rights(session, entry, &reached));
    if (entry.type == FILE_SYMLINK && target)
        TRY(symlink_read(session, reached.file, target));
    describe(session, &reached, info);
    return STATUS_OK;
}

static enum status look_again(struct lfs_session *session, struct file_id directory,
                              const char *name, struct entry *entry)
{
    RETURN_TRANSACTION(session, BFS_TO_READ, 0, directory_lookup(session, directory, name, entry));
}

/* STATUS_NOT_FOUND if the name has gone. `target` is NULL, or has room for a pathname. */
static enum status complete_entry(struct lfs_session *session, struct file_id directory,
                                  struct entry entry, struct lfs_entry *listed, char *target)
{
    for (;;) {
        sketch(session, entry, &listed->info);
        listed->status = STATUS_AGAIN;
        while (bfs_transact(session->bfs, BFS_TO_READ, 0, &listed->status))
            listed->status = describe_entry(session, entry, &listed->info, target);
        if (listed->status != STATUS_STALE_LINK || entry.link != ACCESS_NONE)
            break;

        /* Since the entry was read, the name has been removed or given to another file. */
        TRY(look_again(session, directory, listed->name, &entry));
        if (entry.type == FILE_FREE)
            return STATUS_NOT_FOUND;
        if (file_id_equal(entry.id, listed->info.file.id)) {
            listed->status = STATUS_DAMAGED;
            break;
        }
    }
    if (listed->status == STATUS_STALE_LINK)
        listed->info.node = LFS_NODE_STALE;
    listed->target = listed->status == STATUS_OK && entry.type == FILE_SYMLINK ? target : NULL;
    return listed->status == STATUS_NO_MEMORY ? STATUS_NO_MEMORY : STATUS_OK;
}

enum status lfs_node_find(struct lfs_session *session, struct lfs_name name,
                          struct lfs_entry *entry)
{
    enum status status = STATUS_AGAIN;
    struct place place = {0};

    while (bfs_transact(session->bfs, BFS_TO_READ, 0, &status))
        status = path_resolve(session, name, RESOLVE_NAME, &place);
    TRY(status);
    if (place.entry.type == FILE_FREE)
        return STATUS_NOT_FOUND;
    entry->name = place.name;
    status = complete_entry(session, place.directory, place.entry, entry, NULL);
    entry->name = name.path;
    return status;
}

/* Sets `*more` to whether the lister wants more. */
static enum status list_entry(struct lfs_session *session, struct file_id directory,
                              const char *name, struct entry entry, struct lfs_lister *lister,
                              bool *more)
{
    char target[LFS_PATH_MAX + 1];
    struct lfs_entry listed = {.name = name};
    enum status status = STATUS_OK;

    if (lister->is_brief)
        sketch(session, entry, &listed.info);
    else
        status = complete_entry(session, directory, entry, &listed, target);
    if (status == STATUS_OK)
        *more = lister->take(lister, &listed);
    return status == STATUS_NOT_FOUND ? STATUS_OK : status;
}

enum status lfs_list(struct lfs_session *session, const struct lfs_where *where, const char *after,
                     struct lfs_lister *lister)
{
    struct lfs_info info = {0};
    struct batch batch;
    bool more = true;

    TRY(lfs_stat(session, where, &info));
    if (info.file.type != FILE_DIRECTORY)
        return STATUS_NOT_DIRECTORY;
    do {
        batch.skips_damage = lister->skips_damage;
        TRY(directory_read(session, info.file.id, after, &batch));
        lister->has_skipped |= batch.has_skipped;
        for (size_t i = 0; i < batch.count && more; i++)
            TRY(list_entry(session, info.file.id, batch.names[i], batch.entries[i], lister, &more));
        after = batch.names[BATCH_ENTRIES - 1];
    } while (more && batch.count == BATCH_ENTRIES);
    return STATUS_OK;
}
