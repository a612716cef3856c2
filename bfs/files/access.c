/*
 * Access rights.
 *
 * Rights are looked up when a file is opened. Whoever narrows them has the file latched
 * exclusively, and narrows its handles before releasing it. So a request on a handle need only
 * check the handle.
 *
 * An Access Rights File maps the key of an account, which is never used again, to one byte of
 * access.
 */
#include "access.h"

#include "attributes.h"

#include "bfs/auxiliary.h"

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

static enum status look_up_rights(struct bfs_task *task, const struct bfs_file *file,
                                  struct bfs_requester requester, enum access *allowed)
{
    const struct rights rights = file->descriptor.rights;
    const bool owns = file->descriptor.owner == requester.account.index;
    enum access granted = ACCESS_NONE;

    *allowed = ACCESS_NONE;
    if (requester.link == ACCESS_NONE) {
        *allowed = owns ? rights.owner : ACCESS_NONE;
    } else if (rights.links && owns) {
        *allowed = requester.link & rights.owner;
    } else if (rights.links) {
        TRY(find_grant(task, file, requester.account, &granted));
        *allowed = requester.link & (rights.anyone | granted);
    }
    return STATUS_OK;
}

static enum status look_up_live(struct bfs_task *live, struct file_id id,
                                struct bfs_requester requester, enum access *allowed)
{
    struct bfs_file *file;

    TRY(bfs_latch_shared(live, id, &file));
    return bfs_allowed(live, file, requester, allowed);
}

/* If the file has been deleted since, its owner may still read it, but nobody else. */
enum status access_allowed_live(struct bfs_task *task, const struct bfs_file *file,
                                struct bfs_requester requester, enum access *allowed)
{
    enum status status = BFS_NOT_RUN;

    *allowed = ACCESS_NONE;
    while (bfs_transact(task->live, BFS_TO_READ, 0, &status))
        status = look_up_live(task->live, bfs_id(file), requester, allowed);
    if (requester.link == ACCESS_NONE &&
        (status == STATUS_STALE_LINK || status == STATUS_DAMAGED)) {
        *allowed = file->descriptor.owner == requester.account.index ? ACCESS_BOTH : ACCESS_NONE;
        return STATUS_OK;
    }
    return status;
}

/* Another user needs the right both then and now, so that a new grant shows no old contents. */
static enum status allowed_in_snapshot(struct bfs_task *task, const struct bfs_file *file,
                                       struct bfs_requester requester, enum access *allowed)
{
    enum access then = ACCESS_BOTH;

    if (file->descriptor.owner != requester.account.index)
        TRY(look_up_rights(task, file, requester, &then));
    TRY(access_allowed_live(task, file, requester, allowed));
    *allowed &= then;
    return STATUS_OK;
}

enum status bfs_allowed(struct bfs_task *task, struct bfs_file *file,
                        struct bfs_requester requester, enum access *allowed)
{
    if (task->bfs->salvages) {
        *allowed = ACCESS_READ;
        return STATUS_OK;
    }
    if (task->live)
        return allowed_in_snapshot(task, file, requester, allowed);
    if (requester.link != ACCESS_NONE && file->descriptor.links == 0)
        return STATUS_STALE_LINK;
    return look_up_rights(task, file, requester, allowed);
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

/* Notes what each handle is to lose if the transaction is kept. */
static enum status narrow_handles(struct bfs_task *task, struct bfs_file *file)
{
    /* No handle is opened or closed while the file is latched exclusively. */
    LIST_EACH (link, &file->handles) {
        struct bfs_handle *handle = CONTAINER_OF(link, struct bfs_handle, link);
        enum access allowed;

        TRY(look_up_rights(task, file, handle->requester, &allowed));
        handle->pending = handle->mode & allowed;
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
    TRY(file_stamp(task, file, false));
    file->descriptor.rights = protection->rights;
    file->is_drastic = true;
    if (protection->drops_grants)
        TRY(auxiliary_drop(task, file, AUXILIARY_RIGHTS));
    if (protection->grantee.key != 0)
        TRY(store_grant(task, file, protection->grantee, protection->grant));
    return narrow_handles(task, file);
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
