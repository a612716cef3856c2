/*
 * A grantee's rights in another user's shared directory.
 *
 * They are checked while the file is latched, and last as long as that latch. A revocation that
 * comes meanwhile counts as coming just after the request.
 */
#include "grantee.h"

#include <sys/stat.h>

enum status grantee_allowed(struct lfs_session *session, struct bfs_file *file, struct entry entry,
                            enum access *allowed)
{
    const struct bfs_requester grantee = {session->tree->account, .link = entry_access(entry)};

    return bfs_share_allows(session->bfs, file, grantee, allowed);
}

enum status grantee_require(struct lfs_session *session, struct bfs_file *file, struct entry entry,
                            enum access mode)
{
    enum access allowed;

    if (entry_access(entry) == ACCESS_NONE)
        return STATUS_OK;
    TRY(grantee_allowed(session, file, entry, &allowed));
    if (allowed == ACCESS_NONE)
        return TASK_FAIL(session->task, STATUS_DENIED, "the owner no longer shares this with you");
    if (mode & ~allowed)
        return TASK_FAIL(session->task, STATUS_DENIED,
                         mode & ~entry_access(entry) ? "this link was not made for writing"
                                                     : "the owner does not allow you writing");
    return STATUS_OK;
}

void grantee_limit_attributes(enum file_type type, struct file_attributes *attributes)
{
    attributes->given &= ATTRIBUTE_MODE | ATTRIBUTE_TIMES;
    if (type != FILE_DIRECTORY)
        attributes->mode &= ~(uint32_t)(S_ISUID | S_ISGID);
}
