/* Sharing a file: the owner protects it, and another user links to it. */
#include "lfs/state.h"

/* ---- Protecting ---- */

static enum status require_own_regular(struct lfs_session *session, struct entry entry, bool claim,
                                       struct bfs_file **out)
{
    if (entry.type == FILE_FREE)
        return STATUS_NOT_FOUND;
    if (entry.type != FILE_REGULAR)
        return TASK_FAIL(session->task,
                         entry.type == FILE_DIRECTORY ? STATUS_IS_DIRECTORY : STATUS_WRONG_TYPE,
                         "only a regular file has rights and can be shared");
    TRY(entry_reach(session, entry, claim, out));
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
    struct place place;

    /* Neither a full volume nor a quota may keep an owner from taking access back. */
    if (!protection->user || protection->grant == ACCESS_NONE)
        bfs_will_free(session->bfs);
    /* The directory is claimed so that the file cannot move away from the marks. */
    TRY(path_claim(session, from_home(path), RESOLVE_FOLLOW, &place, &directory));
    TRY(require_own_regular(session, place.entry, true, &file));

    const bool was_shared = bfs_is_shared(file);

    TRY(apply(session, file, protection, grantee));
    if (was_shared)
        return STATUS_OK; /* its names are marked already */
    if (place.entry.link != ACCESS_NONE || bfs_links(file) > 1)
        return shares_note_unknown_names(session, file);
    return shares_note_name(session, file, place.directory);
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
    struct place place;
    bool more = true;

    TRY(path_find(session, &(struct lfs_where){.path = path, .follow = true}, false, &place,
                  &file));
    TRY(require_own_regular(session, place.entry, false, &file));
    bfs_describe(file, &info);
    *rights = info.rights;
    return shares_list_grants(session, file, path, lister, &more);
}

enum status lfs_rights(struct lfs_session *session, const char *path, struct rights *rights,
                       struct lfs_share_lister *lister)
{
    RETURN_TRANSACTION(session, BFS_TO_READ, 0, read_rights(session, path, rights, lister));
}

/* ---- Linking ---- */

/* Sets `link` to the entry of a link with all that the session's user is allowed. */
static enum status find_target(struct lfs_session *session, const char *path, struct entry *link)
{
    struct bfs_file *file;
    struct place place;

    TRY(path_find(session, &(struct lfs_where){.path = path, .follow = true}, false, &place,
                  &file));
    if (place.entry.type != FILE_REGULAR)
        return TASK_FAIL(session->task,
                         place.entry.type == FILE_DIRECTORY ? STATUS_IS_DIRECTORY
                                                            : STATUS_WRONG_TYPE,
                         "a link leads to a regular file");
    /* So a link is not passed on: the file is reached by its owner's name or not at all. */
    if (place.entry.link != ACCESS_NONE && session->tree != session->user)
        return STATUS_DENIED;
    *link = place.entry;
    if (link->link == ACCESS_NONE)
        link->link = ACCESS_BOTH;
    TRY(bfs_allowed(session->bfs, file, asker_for(session, *link), &link->link));
    if (link->link == ACCESS_NONE)
        return TASK_FAIL(session->task, STATUS_DENIED, "its rights allow no link");
    return STATUS_OK;
}

static enum status find_in_tree(struct lfs_session *session, const struct user *owner,
                                const char *path, struct entry *link)
{
    const bool foreign = !file_id_equal(owner->account, session->user->account);
    enum status status = STATUS_AGAIN;

    if (foreign)
        session->tree = owner;
    while (bfs_transact(session->bfs, BFS_TO_READ, 0, &status))
        status = find_target(session, path, link);
    session->tree = session->user;
    if (!foreign)
        return path_blame(session, path, status);
    if (status != STATUS_OK)
        return TASK_FAIL(session->task, STATUS_DENIED, "%s:%.256s: no such file is shared with you",
                         owner->name, path);
    return STATUS_OK;
}

static enum status store_link(struct lfs_session *session, const char *name, struct entry link)
{
    struct bfs_file *directory;
    struct place place;

    TRY(path_claim(session, from_home(name), RESOLVE_PARENT, &place, &directory));
    if (place.entry.type != FILE_FREE)
        return STATUS_EXISTS;
    if (place.wants_directory)
        return STATUS_NOT_DIRECTORY;
    return directory_store(session, directory, place.name, link);
}

enum status lfs_link(struct lfs_session *session, const char *owner, const char *path,
                     const char *name, enum access access)
{
    enum status status = STATUS_AGAIN;
    struct entry link = {0};
    struct user user;

    TRY(user_named(session, owner ? owner : session->user->name, &user));
    TRY(find_in_tree(session, &user, path, &link));
    if (access & ~link.link)
        return TASK_FAIL(session->task, STATUS_DENIED, "%s:%.256s: a link to it may only %s",
                         user.name, path, link.link == ACCESS_READ ? "read" : "write");
    if (access != ACCESS_NONE)
        link.link = access;
    /* Should the file or the grant go meanwhile, it is as if that had happened just afterwards. */
    while (bfs_transact(session->bfs, BFS_TO_CHANGE, 0, &status))
        status = store_link(session, name, link);
    return path_blame(session, name, status);
}
