/*
 * Access rights.
 *
 * Rights are looked up when a file is opened. Whoever narrows them has the file latched
 * exclusively, and narrows its handles before releasing it. So a request on a handle need only
 * check the handle. A share's files cannot all be latched at once, so share.c narrows their handles
 * afterwards, before the revocation is answered.
 *
 * An Access Rights File maps the key of an account, which is never used again, to one byte of
 * access.
 */
#include "access.h"

#include "attributes.h"

#include "bfs/auxiliary.h"
#include "bfs/file_latch.h"

#define GRANT_KEY_SIZE 8

static enum status find_grant(struct bfs_task *task, const struct bfs_file *file,
                              struct file_id account, enum access *access)
{
    uint8_t key[GRANT_KEY_SIZE];
    uint8_t value = ACCESS_NONE;
    struct keyed_request request = {KEYED_GET, {key, sizeof key}, .into = &value, .capacity = 1};

    put_le64(key, account.key);

    const enum status status = auxiliary_read(task, file, AUXILIARY_RIGHTS, &request);

    *access = (enum access)(value & ACCESS_BOTH);
    return status == STATUS_NOT_FOUND ? STATUS_OK : status;
}

/* What the file's own rights give to a link of another user. */
static enum status find_granted(struct bfs_task *task, const struct bfs_file *file,
                                struct file_id account, enum access *granted)
{
    *granted = ACCESS_NONE;
    if (!file->descriptor.rights.links)
        return STATUS_OK;
    TRY(find_grant(task, file, account, granted));
    *granted |= file->descriptor.rights.anyone;
    return STATUS_OK;
}

bool file_is_share(const struct bfs_file *file)
{
    return file->descriptor.type == FILE_DIRECTORY &&
           file_id_equal(file->descriptor.share, bfs_id(file));
}

/* What its share gives another user: no more than the owner has. */
static enum status look_up_share(struct bfs_task *task, const struct bfs_file *file,
                                 struct bfs_requester requester, enum access *allowed)
{
    const struct descriptor *descriptor = &file->descriptor;
    enum status status = STATUS_OK;
    struct bfs_file *share;

    *allowed = ACCESS_NONE;
    if (descriptor->share.key == 0)
        return STATUS_OK;
    TRY(file_peek(task, descriptor->share, &share));
    if (file_id_equal(bfs_id(share), descriptor->share) && file_is_share(share) &&
        share->descriptor.links > 0 && share->descriptor.owner == descriptor->owner)
        status = find_granted(task, share, requester.account, allowed);
    file_end_peek(task, share);
    *allowed &= requester.link & descriptor->rights.owner;
    return status;
}

static enum status look_up_rights(struct bfs_task *task, const struct bfs_file *file,
                                  struct bfs_requester requester, enum access *allowed)
{
    const struct descriptor *descriptor = &file->descriptor;
    const struct rights rights = descriptor->rights;
    enum access granted = ACCESS_NONE;

    *allowed = ACCESS_NONE;
    if (descriptor->owner == requester.account.index) {
        *allowed = requester.link == ACCESS_NONE ? rights.owner
                   : rights.links                ? requester.link & rights.owner
                                                 : ACCESS_NONE;
        return STATUS_OK;
    }
    if (descriptor->type == FILE_REGULAR)
        TRY(find_granted(task, file, requester.account, &granted));
    /* The owner of a deleted file has no name left by which to revoke a writer. */
    granted &= requester.link & (descriptor->links > 0 ? ACCESS_BOTH : ACCESS_READ);
    if (granted != requester.link)
        TRY(look_up_share(task, file, requester, allowed));
    *allowed |= granted;
    return STATUS_OK;
}

/* ---- Snapshots ---- */

/* Either of the two look-ups that bfs.h offers. */
typedef enum status look_up(struct bfs_task *task, struct bfs_file *file,
                            struct bfs_requester requester, enum access *allowed);

static enum status look_up_live(struct bfs_task *live, look_up *how, struct file_id id,
                                struct bfs_requester requester, enum access *allowed)
{
    enum status status = BFS_NOT_RUN;

    *allowed = ACCESS_NONE;
    while (bfs_transact(live, BFS_TO_READ, 0, &status)) {
        struct bfs_file *file;

        status = bfs_latch_shared(live, id, &file);
        if (status == STATUS_OK)
            status = how(live, file, requester, allowed);
    }
    return status;
}

/* A file that has been deleted since can be read by its owner, and by those who have its share. */
static enum status allowed_live(struct bfs_task *task, look_up *how, const struct bfs_file *file,
                                struct bfs_requester requester, enum access *allowed)
{
    const struct descriptor *descriptor = &file->descriptor;
    const enum status status = look_up_live(task->live, how, bfs_id(file), requester, allowed);

    if (status != STATUS_STALE_LINK && status != STATUS_DAMAGED)
        return status;
    if (requester.link == ACCESS_NONE) {
        *allowed = descriptor->owner == requester.account.index ? ACCESS_BOTH : ACCESS_NONE;
        return STATUS_OK;
    }
    if (descriptor->share.key == 0 || descriptor->owner == requester.account.index)
        return status;
    TRY(look_up_live(task->live, how, descriptor->share, requester, allowed));
    return *allowed != ACCESS_NONE ? STATUS_OK : status;
}

enum status access_allowed_live(struct bfs_task *task, const struct bfs_file *file,
                                struct bfs_requester requester, enum access *allowed)
{
    return allowed_live(task, bfs_allowed, file, requester, allowed);
}

/* ---- Looking up. In a snapshot another user needs a right both then and now. ---- */

enum status bfs_share_allows(struct bfs_task *task, struct bfs_file *file,
                             struct bfs_requester requester, enum access *allowed)
{
    enum access now = ACCESS_BOTH;

    TRY(look_up_share(task, file, requester, allowed));
    if (task->live && *allowed != ACCESS_NONE)
        TRY(allowed_live(task, bfs_share_allows, file, requester, &now));
    *allowed &= now;
    return STATUS_OK;
}

enum status bfs_allowed(struct bfs_task *task, struct bfs_file *file,
                        struct bfs_requester requester, enum access *allowed)
{
    enum access then = ACCESS_BOTH;

    if (task->bfs->salvages) {
        *allowed = ACCESS_READ;
        return STATUS_OK;
    }
    if (task->live) {
        if (file->descriptor.owner != requester.account.index)
            TRY(look_up_rights(task, file, requester, &then));
        TRY(access_allowed_live(task, file, requester, allowed));
        *allowed &= then;
        return STATUS_OK;
    }
    if (requester.link == ACCESS_NONE || file->descriptor.links > 0)
        return look_up_rights(task, file, requester, allowed);
    TRY(look_up_share(task, file, requester, allowed));
    return *allowed != ACCESS_NONE ? STATUS_OK : STATUS_STALE_LINK;
}

enum status access_require(struct bfs_task *task, struct bfs_file *file, struct file_id account,
                           enum access mode)
{
    const bool owns = file->descriptor.owner == account.index;
    enum access allowed;

    TRY(bfs_allowed(task, file,
                    (struct bfs_requester){account, .link = owns ? ACCESS_NONE : ACCESS_BOTH},
                    &allowed));
    if (mode & ~allowed)
        return TASK_FAIL(task->task, STATUS_DENIED,
                         "a chain leads to another file, whose rights do not allow you %s",
                         access_verb(mode));
    return STATUS_OK;
}

/* ---- Changing ---- */

enum status access_narrow_handles(struct bfs_task *task, struct bfs_file *file)
{
    /* No handle is opened or closed while the file is latched exclusively. */
    LIST_EACH (link, &file->handles) {
        struct bfs_handle *handle = CONTAINER_OF(link, struct bfs_handle, link);
        enum access allowed;
        const enum status status = look_up_rights(task, file, handle->requester, &allowed);

        /* Unreadable rights allow nothing, and must not stop a deletion or a revocation. */
        if (!status_is_loss(status) && status != STATUS_OFFLINE)
            TRY(status);
        handle->pending &= status == STATUS_OK ? allowed : ACCESS_NONE;
    }
    return STATUS_OK;
}

static enum status store_grant(struct bfs_task *task, struct bfs_file *file, struct file_id account,
                               enum access access)
{
    uint8_t key[GRANT_KEY_SIZE];
    const uint8_t value = (uint8_t)access;
    struct keyed_request request = {
        .op = access == ACCESS_NONE ? KEYED_REMOVE : KEYED_STORE,
        .key = {key, sizeof key},
        .value = {&value, 1},
    };
    struct fosm_file_info holds;

    put_le64(key, account.key);

    const enum status status = auxiliary_change(task, file, AUXILIARY_RIGHTS, &request, &holds);

    if (holds.entries > BFS_GRANTS_MAX)
        return TASK_FAIL(task->task, STATUS_LIMIT, "a file has at most %d grants", BFS_GRANTS_MAX);
    return status == STATUS_NOT_FOUND ? STATUS_OK : status;
}

enum status bfs_protect(struct bfs_task *task, struct bfs_file *file,
                        const struct bfs_protection *protection)
{
    TRY(file_stamp(task, file, ALTER_PROTECTION));
    file->descriptor.rights = protection->rights;
    file->is_drastic = true;
    file->narrows_share = file_is_share(file);
    if (protection->drops_grants)
        TRY(auxiliary_drop(task, file, AUXILIARY_RIGHTS));
    if (protection->grantee.key != 0)
        TRY(store_grant(task, file, protection->grantee, protection->grant));
    return access_narrow_handles(task, file);
}

struct grant_scan {
    struct keyed_visitor visitor;
    struct bfs_grant_lister *lister;
};

static bool visit_grant(struct keyed_visitor *visitor, struct span key, struct span value)
{
    struct bfs_grant_lister *lister = CONTAINER_OF(visitor, struct grant_scan, visitor)->lister;

    if (key.size == GRANT_KEY_SIZE && value.size == 1)
        lister->take(lister, get_le64(key.data), (enum access)(value.data[0] & ACCESS_BOTH));
    return true;
}

enum status bfs_list_grants(struct bfs_task *task, struct bfs_file *file,
                            struct bfs_grant_lister *lister)
{
    struct grant_scan scan = {{visit_grant}, lister};
    struct keyed_request request = {KEYED_SCAN, .start = KEYED_FROM, .visitor = &scan.visitor};

    return auxiliary_read(task, file, AUXILIARY_RIGHTS, &request);
}
