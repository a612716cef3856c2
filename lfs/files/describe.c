/* What is known about files: attributes, the targets of symbolic links, and listings. */
#include "describe.h"

#include "lfs/directory.h"
#include "lfs/grantee.h"
#include "lfs/handles.h"
#include "lfs/nodes.h"
#include "lfs/path.h"
#include "lfs/session.h"
#include "lfs/users/table.h"

static enum status look_at_share(struct lfs_session *session, struct latched *latched)
{
    latched->by_share = ACCESS_NONE;
    if (is_foreign(session, latched->file))
        TRY(grantee_allowed(session, latched->file, latched->entry, &latched->by_share));
    latched->by_share &= latched->allowed;
    return STATUS_OK;
}

/* Refuses a link that allows nothing, which must not show its file's attributes either. */
static enum status check_rights(struct lfs_session *session, struct entry entry,
                                struct latched *latched)
{
    latched->entry = entry;
    TRY(bfs_allowed(session->bfs, latched->file, requester_for(session, entry), &latched->allowed));
    if (latched->allowed == ACCESS_NONE)
        return TASK_FAIL(session->task, STATUS_DENIED, "the owner no longer allows this link");
    return look_at_share(session, latched);
}

enum status latch_described(struct lfs_session *session, const struct lfs_where *where,
                            bool exclusive, struct latched *latched)
{
    struct handle *handle;
    struct resolved_path resolved;

    if (where_is_handle(where)) {
        TRY(handle_find(session, where->file, &handle));
        TRY(handle_use(session, handle, ACCESS_NONE, &latched->file));
        latched->entry = handle->entry;
        latched->allowed = bfs_handle_mode(handle->open);
        return look_at_share(session, latched);
    }
    TRY(path_find(session, where, exclusive, &resolved, &latched->file));
    if (!is_held_link(where, resolved.entry, latched->file))
        return check_rights(session, resolved.entry, latched);
    latched->entry = resolved.entry;
    latched->allowed = ACCESS_BOTH;
    TRY(look_at_share(session, latched));
    latched->allowed = latched->by_share | bfs_held(session->bfs, latched->file);
    return STATUS_OK;
}

/* What can be told from the entry alone. */
static void describe_briefly(struct lfs_session *session, struct entry entry, struct lfs_info *info)
{
    const char *volume = bfs_volume_name(session->lfs->bfs, entry.id.volume);

    *info = (struct lfs_info){.file = {.id = entry.id, .type = entry.type},
                              .node = node_of(session, entry),
                              .link = entry.link};
    memcpy(info->volume, volume, strlen(volume) + 1);
}

static void describe(struct lfs_session *session, const struct latched *latched,
                     struct lfs_info *info)
{
    const struct file_id account = {.index = bfs_owner(latched->file)};
    struct user owner = {0};
    struct entry entry = latched->entry;

    entry.id = bfs_id(latched->file);
    entry.type = bfs_type(latched->file);
    describe_briefly(session, entry, info);
    bfs_describe(latched->file, &info->file);
    info->allowed = latched->allowed;
    info->is_foreign = is_foreign(session, latched->file);
    info->in_share =
        info->is_foreign ? latched->by_share != ACCESS_NONE : bfs_share(latched->file).key != 0;
    if (!info->is_foreign) {
        memcpy(info->owner, session->user->name, sizeof info->owner);
        return;
    }
    user_of_account(live_store(session), account, &owner);
    memcpy(info->owner, owner.name, sizeof info->owner);
    /* Only the owner may see who else has access. */
    info->file.rights = (struct rights){0};
    info->file.has_grants = false;
}

void describe_new(struct lfs_session *session, struct bfs_file *file, enum access via,
                  struct lfs_info *info)
{
    describe(session, &(struct latched){file, {.via = via}, ACCESS_BOTH, via}, info);
}

static enum status stat_once(struct lfs_session *session, const struct lfs_where *where,
                             struct lfs_info *info)
{
    struct latched latched;

    TRY(latch_described(session, where, false, &latched));
    describe(session, &latched, info);
    return STATUS_OK;
}

enum status lfs_stat(struct lfs_session *session, const struct lfs_where *where,
                     struct lfs_info *info)
{
    RETURN_TRANSACTION(session, BFS_TO_READ, 0, stat_once(session, where, info));
}

static enum status read_symlink(struct lfs_session *session, const struct lfs_where *where,
                                char target[LFS_PATH_MAX + 1])
{
    struct latched latched;

    TRY(latch_described(session, where, false, &latched));
    if (bfs_type(latched.file) != FILE_SYMLINK)
        return TASK_FAIL(session->task, STATUS_WRONG_TYPE, "not a symbolic link");
    return symlink_read(session, latched.file, target);
}

enum status lfs_read_symlink(struct lfs_session *session, const struct lfs_where *where,
                             char target[LFS_PATH_MAX + 1])
{
    RETURN_TRANSACTION(session, BFS_TO_READ, 0, read_symlink(session, where, target));
}

enum status lfs_set_top(struct lfs_session *session, const struct lfs_where *where,
                        uint64_t *number)
{
    struct lfs_info info = {0};

    TRY(lfs_stat(session, where, &info));
    if (info.file.type != FILE_DIRECTORY)
        return STATUS_NOT_DIRECTORY;
    session->top = (struct entry){info.file.id, FILE_DIRECTORY, .via = node_access(info.node)};
    *number = info.node;
    return STATUS_OK;
}

/* ---- Listings ---- */

static enum status describe_entry(struct lfs_session *session, struct entry entry,
                                  struct lfs_info *info, char *target)
{
    struct latched latched;

    TRY(entry_latch(session, entry, false, &latched.file));
    TRY(check_rights(session, entry, &latched));
    if (entry.type == FILE_SYMLINK && target)
        TRY(symlink_read(session, latched.file, target));
    describe(session, &latched, info);
    return STATUS_OK;
}

static enum status look_again(struct lfs_session *session, struct entry directory, const char *name,
                              struct entry *entry)
{
    RETURN_TRANSACTION(session, BFS_TO_READ, 0, directory_lookup(session, directory, name, entry));
}

/* STATUS_NOT_FOUND if the name has gone. `target` is NULL, or has room for a pathname. */
static enum status complete_entry(struct lfs_session *session, struct entry directory,
                                  struct entry entry, struct lfs_entry *listed, char *target)
{
    for (;;) {
        describe_briefly(session, entry, &listed->info);
        listed->status = BFS_NOT_RUN;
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
    enum status status = BFS_NOT_RUN;
    struct resolved_path resolved = {0};

    while (bfs_transact(session->bfs, BFS_TO_READ, 0, &status))
        status = path_resolve(session, name, RESOLVE_NAME, &resolved);
    TRY(status);
    if (resolved.entry.type == FILE_FREE)
        return STATUS_NOT_FOUND;
    entry->name = resolved.name;
    status = complete_entry(session, resolved.directory, resolved.entry, entry, NULL);
    entry->name = name.path;
    return status;
}

/* Sets `*more` to whether the lister wants more. */
static enum status list_entry(struct lfs_session *session, struct entry directory, const char *name,
                              struct entry entry, struct lfs_lister *lister, bool *more)
{
    char target[LFS_PATH_MAX + 1];
    struct lfs_entry listed = {.name = name};
    enum status status = STATUS_OK;

    if (lister->is_brief)
        describe_briefly(session, entry, &listed.info);
    else
        status = complete_entry(session, directory, entry, &listed, target);
    if (status == STATUS_OK)
        *more = lister->take(lister, &listed);
    return status == STATUS_NOT_FOUND ? STATUS_OK : status;
}

static enum status find_directory(struct lfs_session *session, const struct lfs_where *where,
                                  struct entry *directory)
{
    struct latched latched;

    TRY(latch_described(session, where, false, &latched));
    *directory = latched.entry;
    return bfs_type(latched.file) == FILE_DIRECTORY ? STATUS_OK : STATUS_NOT_DIRECTORY;
}

enum status lfs_list(struct lfs_session *session, const struct lfs_where *where, const char *after,
                     struct lfs_lister *lister)
{
    enum status status = BFS_NOT_RUN;
    struct entry directory = {0};
    struct batch batch;
    bool more = true;

    while (bfs_transact(session->bfs, BFS_TO_READ, 0, &status))
        status = find_directory(session, where, &directory);
    TRY(status);
    do {
        batch.skips_damage = lister->skips_damage;
        TRY(directory_read(session, directory, after, &batch));
        lister->has_skipped |= batch.has_skipped;
        for (size_t i = 0; i < batch.count && more; i++)
            TRY(list_entry(session, directory, batch.names[i], batch.entries[i], lister, &more));
        after = batch.names[BATCH_ENTRIES - 1];
    } while (more && batch.count == BATCH_ENTRIES);
    return STATUS_OK;
}
