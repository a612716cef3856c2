/* Granting, revoking and reading a file's rights. Only its owner does so. */
#include "flags.h"
#include "restamp.h"
#include "search.h"

#include "lfs/directory.h"
#include "lfs/grantee.h"
#include "lfs/path.h"
#include "lfs/users/table.h"

static enum status latch_own(struct lfs_session *session, struct entry entry, bool exclusive,
                             struct bfs_file **out)
{
    if (entry.type == FILE_FREE)
        return STATUS_NOT_FOUND;
    if (entry.type != FILE_REGULAR && entry.type != FILE_DIRECTORY)
        return TASK_FAIL(session->task, STATUS_WRONG_TYPE,
                         "only a regular file or a directory has rights and can be shared");
    TRY(entry_latch(session, entry, exclusive, out));
    if (is_foreign(session, *out))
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

static bool grants(const struct lfs_protection *protection, enum access access)
{
    return (protection->user && protection->grant == access) ||
           (protection->sets_anyone && protection->rights.anyone == access);
}

static bool grants_reading(const struct lfs_protection *protection)
{
    return grants(protection, ACCESS_READ) || grants(protection, ACCESS_BOTH);
}

/* The first grant makes a directory a share. */
static enum status prepare_directory(struct lfs_session *session, struct bfs_file *directory,
                                     const struct lfs_protection *protection,
                                     struct restamp *restamp)
{
    if (protection->sets_owner && protection->rights.owner != ACCESS_BOTH)
        return TASK_FAIL(session->task, STATUS_IS_DIRECTORY,
                         "the owner's own rights to a directory cannot be narrowed");
    if (grants(protection, ACCESS_WRITE))
        return TASK_FAIL(session->task, STATUS_BAD_REQUEST,
                         "a directory is granted to read (r), or to read and write (rw)");
    if (!grants_reading(protection))
        return STATUS_OK;
    if (bfs_has_grants(directory)) /* narrowing a grant must not wait */
        return STATUS_OK;
    TRY(restamp_check_tree(session, restamp, directory, true));
    if (bfs_share(directory).key != 0 && !is_share(directory))
        return TASK_FAIL(session->task, STATUS_BAD_REQUEST,
                         "lies in a shared directory, and one cannot lie within another; "
                         "'penta revoke --all' ends the sharing of that");
    return restamp_file(session, restamp, directory, bfs_id(directory));
}

/* A request on the rights of a file. */
struct protecting {
    const char *path;
    const struct lfs_protection *protection;
    struct user grantee;
    struct restamp restamp;
    struct file_id share; /* the file, if it was a share already */
};

static enum status protect(struct lfs_session *session, struct protecting *request)
{
    const struct lfs_protection *protection = request->protection;
    struct bfs_file *directory;
    struct bfs_file *file;
    struct resolved_path resolved;

    /* Neither a full volume nor a quota may keep an owner from taking access back. */
    if (!protection->user || protection->grant == ACCESS_NONE)
        bfs_will_free(session->bfs);
    /* The directory is latched so that the file cannot move before the way to it is flagged. */
    TRY(path_resolve_to_change(session, from_home(request->path), RESOLVE_FOLLOW, &resolved,
                               &directory));
    TRY(latch_own(session, resolved.entry, true, &file));

    const bool was_shared = bfs_is_shared(file);
    const bool is_directory = resolved.entry.type == FILE_DIRECTORY;

    request->share = is_share(file) ? bfs_id(file) : (struct file_id){0};
    if (is_directory)
        TRY(prepare_directory(session, file, protection, &request->restamp));
    TRY(apply(session, file, protection, &request->grantee));
    if (was_shared)
        return STATUS_OK; /* its names are flagged already */
    if (resolved.entry.link != ACCESS_NONE || (!is_directory && bfs_links(file) > 1))
        return flags_note_unknown_names(session, file);
    return flags_note_name(session, file, resolved.directory.id);
}

/* Mends a share's stamps if need be. With no grants left it becomes an ordinary directory. */
static enum status settle_share(struct lfs_session *session, struct protecting *request)
{
    struct bfs_file *directory;

    bfs_will_free(session->bfs);
    TRY(directory_latch_exclusive(session, request->share, &directory));
    TRY(restamp_check_tree(session, &request->restamp, directory, true));
    if (!is_share(directory) || bfs_has_grants(directory))
        return STATUS_OK;
    return restamp_file(session, &request->restamp, directory, (struct file_id){0});
}

static enum status run(struct lfs_session *session, struct protecting *request,
                       enum status (*work)(struct lfs_session *session, struct protecting *request))
{
    enum status status = BFS_NOT_RUN;

    request->restamp = (struct restamp){0};
    do {
        while (bfs_transact(session->bfs, BFS_TO_CHANGE, 0, &status))
            status = work(session, request);
    } while (restamp_prepare(session, &request->restamp, NULL, &status));
    return restamp_finish(session, &request->restamp, status);
}

enum status lfs_protect(struct lfs_session *session, const char *path,
                        const struct lfs_protection *protection)
{
    struct protecting request = {path, .protection = protection};

    if (protection->sets_owner && protection->rights.owner == ACCESS_NONE)
        return TASK_FAIL(session->task, STATUS_BAD_REQUEST,
                         "the owner keeps the right to read or to write");
    if (protection->user)
        TRY(user_named(session, protection->user, &request.grantee));
    if (protection->user && file_id_equal(request.grantee.account, session->user->account))
        return TASK_FAIL(session->task, STATUS_BAD_REQUEST,
                         "%s is the owner, who has the owner's rights and takes no grant",
                         request.grantee.name);
    TRY(run(session, &request, protect));
    if (request.share.key == 0)
        return STATUS_OK;
    TRY(bfs_review_handles(session->bfs, session->user->account));

    const enum status status = run(session, &request, settle_share);

    /* Stamps that a revocation fails to remove give no access, and go at a later one. */
    return grants_reading(protection) ? status : STATUS_OK;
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
    TRY(latch_own(session, resolved.entry, false, &file));
    bfs_describe(file, &info);
    *rights = info.rights;
    return shares_list_grants(session, file, path, lister, &more);
}

enum status lfs_rights(struct lfs_session *session, const char *path, struct rights *rights,
                       struct lfs_share_lister *lister)
{
    RETURN_TRANSACTION(session, BFS_TO_READ, 0, read_rights(session, path, rights, lister));
}
