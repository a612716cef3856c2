/* Making a link: a name in one user's tree for a file or a directory that another has shared. */
#include "link.h"

#include "lfs/directory.h"
#include "lfs/grantee.h"
#include "lfs/handles.h"
#include "lfs/path.h"
#include "lfs/users/table.h"

/* Sets `link` to the entry of a link with all that the session's user is allowed. */
static enum status find_target(struct lfs_session *session, const char *path, struct entry *link)
{
    struct bfs_file *file;
    struct resolved_path resolved;

    TRY(path_find(session, &(struct lfs_where){.path = path, .follow = true}, false, &resolved,
                  &file));
    if (resolved.entry.type == FILE_DIRECTORY && !is_foreign(session, file))
        return TASK_FAIL(session->task, STATUS_IS_DIRECTORY,
                         "a directory of your own takes a symbolic link, not a link");
    if (resolved.entry.type != FILE_REGULAR && resolved.entry.type != FILE_DIRECTORY)
        return TASK_FAIL(session->task, STATUS_WRONG_TYPE,
                         "a link leads to a regular file or a directory");
    /* A link cannot be passed on: others reach a file only by its owner's name for it. */
    if (resolved.entry.link != ACCESS_NONE && session->tree != session->user)
        return STATUS_DENIED;
    *link = (struct entry){resolved.entry.id, resolved.entry.type,
                           .link = entry_access(resolved.entry)};
    if (link->link == ACCESS_NONE)
        link->link = ACCESS_BOTH;
    TRY(bfs_allowed(session->bfs, file, requester_for(session, *link), &link->link));
    if (link->link == ACCESS_NONE)
        return TASK_FAIL(session->task, STATUS_DENIED, "its rights allow no link");
    return STATUS_OK;
}

static enum status find_in_tree(struct lfs_session *session, const struct user *owner,
                                const char *path, struct entry *link)
{
    const bool foreign = !file_id_equal(owner->account, session->user->account);
    enum status status = BFS_NOT_RUN;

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

enum status link_store(struct lfs_session *session, const char *name, struct entry link,
                       bool replaces_link)
{
    struct bfs_file *directory;
    struct resolved_path resolved;

    TRY(path_resolve_to_change(session, from_home(name), RESOLVE_PARENT, &resolved, &directory));
    if (resolved.entry.type != FILE_FREE && !replaces_link)
        return STATUS_EXISTS;
    if (resolved.entry.type != FILE_FREE && resolved.entry.link == ACCESS_NONE)
        return TASK_FAIL(session->task, STATUS_EXISTS,
                         "was a link then, and is a file of its own now");
    if (is_foreign(session, directory))
        return TASK_FAIL(session->task, STATUS_DENIED,
                         "a link cannot be put in another user's directory");
    if (resolved.wants_directory && link.type != FILE_DIRECTORY)
        return STATUS_NOT_DIRECTORY;
    return directory_store(session, directory, resolved.name, link);
}

enum status lfs_link(struct lfs_session *session, const char *owner, const char *path,
                     const char *name, enum access access)
{
    enum status status = BFS_NOT_RUN;
    struct entry link = {0};
    struct user user;

    TRY(user_named(session, owner ? owner : session->user->name, &user));
    TRY(find_in_tree(session, &user, path, &link));
    if (access & ~link.link)
        return TASK_FAIL(session->task, STATUS_DENIED, "%s:%.256s: a link to it may only %s",
                         user.name, path, link.link == ACCESS_READ ? "read" : "write");
    if (access == ACCESS_WRITE && link.type == FILE_DIRECTORY)
        return TASK_FAIL(session->task, STATUS_BAD_REQUEST,
                         "a link to a directory reads, or reads and writes");
    if (access != ACCESS_NONE)
        link.link = access;
    /* Should the file or the grant go meanwhile, it is as if that had happened just afterwards. */
    while (bfs_transact(session->bfs, BFS_TO_CHANGE, 0, &status))
        status = link_store(session, name, link, false);
    return path_blame(session, name, status);
}
