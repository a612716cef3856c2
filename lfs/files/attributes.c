/* Setting a file's attributes and flags, and its extended attributes. */
#include "acl.h"
#include "describe.h"

#include "lfs/grantee.h"
#include "lfs/handles.h"

/* Whether it names a uid or a gid that is neither the caller's nor the file's. */
static bool gives_away(const struct lfs_session *session, const struct bfs_file *file,
                       const struct file_attributes *wanted)
{
    struct file_info info;

    bfs_describe(file, &info);
    return (wanted->given & ATTRIBUTE_UID && wanted->uid != session->caller.uid &&
            wanted->uid != info.attributes.uid) ||
           (wanted->given & ATTRIBUTE_GID && wanted->gid != session->caller.gid &&
            wanted->gid != info.attributes.gid);
}

static enum status set_attributes(struct lfs_session *session, const struct lfs_where *where,
                                  struct file_attributes attributes)
{
    struct latched latched;

    TRY(latch_described(session, where, true, &latched));
    if (latched.by_share & ACCESS_WRITE) {
        if (gives_away(session, latched.file, &attributes))
            return TASK_FAIL(session->task, STATUS_DENIED,
                             "only the owner of a shared directory sets a uid or a gid in it");
        grantee_limit_attributes(bfs_type(latched.file), &attributes);
    } else if (is_foreign(session, latched.file) &&
               (!(latched.allowed & ACCESS_WRITE) || attributes.given & ~ATTRIBUTE_TIMES)) {
        return TASK_FAIL(session->task, STATUS_DENIED,
                         "of another user's file only the times can be set, and only by a writer");
    }
    TRY(bfs_set_attributes(session->bfs, latched.file, &attributes));
    return attributes.given & ATTRIBUTE_MODE ? acl_follow_mode(session, latched.file) : STATUS_OK;
}

enum status lfs_set_attributes(struct lfs_session *session, const struct lfs_where *where,
                               const struct file_attributes *attributes)
{
    enum status status = BFS_NOT_RUN;

    while (bfs_transact(session->bfs, BFS_TO_CHANGE, 0, &status))
        status = set_attributes(session, where, *attributes);
    return where_changed(session, where, status);
}

static enum status set_flags(struct lfs_session *session, const struct lfs_where *where,
                             uint32_t given, uint32_t flags)
{
    struct latched latched;
    struct file_info info;

    TRY(latch_described(session, where, true, &latched));
    bfs_describe(latched.file, &info);
    if (is_foreign(session, latched.file))
        return TASK_FAIL(session->task, STATUS_DENIED, "only its owner sets a file's flags");
    if (info.type != FILE_REGULAR && info.type != FILE_DIRECTORY)
        return TASK_FAIL(session->task, STATUS_WRONG_TYPE,
                         "only regular files and directories have flags");
    if (!(flags & given)) /* a full volume must not keep a file from being deleted */
        bfs_will_free(session->bfs);
    return bfs_set_flags(session->bfs, latched.file, (info.flags & ~given) | (flags & given));
}

enum status lfs_set_flags(struct lfs_session *session, const struct lfs_where *where,
                          uint32_t given, uint32_t flags)
{
    RETURN_TRANSACTION(session, BFS_TO_CHANGE, 0, set_flags(session, where, given, flags));
}

static enum status xattr_once(struct lfs_session *session, const struct lfs_where *where,
                              struct keyed_request *request)
{
    const bool changes = keyed_op_changes(request->op);
    struct latched latched;

    TRY(latch_described(session, where, changes, &latched));

    const bool grantee_may =
        changes ? latched.by_share & ACCESS_WRITE && !xattr_is_privileged(request->key)
                : latched.allowed & ACCESS_READ;

    if (is_foreign(session, latched.file) && !grantee_may)
        return TASK_FAIL(session->task, STATUS_DENIED,
                         "the owner does not allow you that with its extended attributes");
    if (changes && xattr_is_acl(request->key))
        return acl_change(session, latched.file, request);

    const enum status status = bfs_xattr(session->bfs, latched.file, request);

    return status == STATUS_NOT_FOUND
               ? TASK_FAIL(session->task, status, "no such extended attribute")
               : status;
}

enum status lfs_xattr(struct lfs_session *session, const struct lfs_where *where,
                      struct keyed_request *request)
{
    RETURN_TRANSACTION(session, keyed_op_changes(request->op) ? BFS_TO_CHANGE : BFS_TO_READ, 0,
                       xattr_once(session, where, request));
}
