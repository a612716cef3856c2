/* Granting, revoking and reading a file's rights. Only its owner does so. */
#include "flags.h"
#include "search.h"

#include "lfs/directory.h"
#include "lfs/path.h"
#include "lfs/users/table.h"

static enum status require_own_regular(struct lfs_session *session, struct entry entry,
                                       bool exclusive, struct bfs_file **out)
{
    if (entry.type == FILE_FREE)
        return STATUS_NOT_FOUND;
    if (entry.type != FILE_REGULAR)
        return TASK_FAIL(session->task,
                         entry.type == FILE_DIRECTORY ? STATUS_IS_DIRECTORY : STATUS_WRONG_TYPE,
                         "only a regular file has rights and can be shared");
    TRY(entry_latch(session, entry, exclusive, out));
    if (entry.link != ACCESS_NONE && bfs_links(*out) == 0)
        return STATUS_STALE_LINK;
    if (bfs_owner(*out) != session->user->account.index)
        return TASK_FAIL(session->task, STATUS_DENIED,
                         "a link to another user's file: its rights are the owner's affair");
    return STATUS_OK;
}

static enum status apply(struct lfs_session *session, struct bfs_file *file,
                         const struct lfs_protection *protection, const struct user *grantee)
{
    struct file_info info;

    bfs_describe(file, &info);
    if (protection->sets_links)
        info.rights.links = protection->rights.links;
    if (protection->sets_anyone)
        info.rights.anyone = protection->rights.anyone;
    if (protection->sets_owner)
        info.rights.owner = protection->rights.owner;

    struct bfs_protection change = {info.rights, protection->drops_grants,
                                    .grant = protection->grant};
    if (protection->user)
        change.grantee = grantee->account;
    return bfs_protect(session->bfs, file, &change);
}

static enum status protect(struct lfs_session *session, const char *path,
                           const struct lfs_protection *protection, const struct user *grantee)
{
    struct bfs_file *directory;
    struct bfs_file *file;
    struct resolved_path resolved;

    /* Neither a full volume nor a quota may keep an owner from taking access back. */
    if (!protection->user || protection->grant == ACCESS_NONE)
        bfs_will_free(session->bfs);
    /* The directory is latched so that the file cannot move before the way to it is flagged. */
    TRY(path_resolve_to_change(session, from_home(path), RESOLVE_FOLLOW, &resolved, &directory));
    TRY(require_own_regular(session, resolved.entry, true, &file));

    const bool was_shared = bfs_is_shared(file);

    TRY(apply(session, file, protection, grantee));
    if (was_shared)
        return STATUS_OK; /* its names are flagged already */
    if (resolved.entry.link != ACCESS_NONE || bfs_links(file) > 1)
        return flags_note_unknown_names(session, file);
    return flags_note_name(session, file, resolved.directory);
}

enum status lfs_protect(struct lfs_session *session, const char *path,
                        const struct lfs_protection *protection)
{
    struct user grantee = {0};

    if (protection->sets_owner && protection->rights.owner == ACCESS_NONE)
        return TASK_FAIL(session->task, STATUS_BAD_REQUEST,
                         "the owner keeps the right to read or to write");
    if (protection->user)
        TRY(user_named(session, protection->user, &grantee));
    if (protection->user && file_id_equal(grantee.account, session->user->account))
        return TASK_FAIL(session->task, STATUS_BAD_REQUEST,
                         "%s is the owner, who has the owner's rights and takes no grant",
                         grantee.name);
    RETURN_TRANSACTION(session, BFS_TO_CHANGE, 0, protect(session, path, protection, &grantee));
}

static enum status read_rights(struct lfs_session *session, const char *path, struct rights *rights,
                               struct lfs_share_lister *lister)
{
    struct file_info info;
    struct bfs_file *file;
    struct resolved_path resolved;
    bool more = true;

    TRY(path_find(session, &(struct lfs_where){.path = path, .follow = true}, false, &resolved,
                  &file));
    TRY(require_own_regular(session, resolved.entry, false, &file));
    bfs_describe(file, &info);
    *rights = info.rights;
    return shares_list_grants(session, file, path, lister, &more);
}

enum status lfs_rights(struct lfs_session *session, const char *path, struct rights *rights,
                       struct lfs_share_lister *lister)
{
    RETURN_TRANSACTION(session, BFS_TO_READ, 0, read_rights(session, path, rights, lister));
}
