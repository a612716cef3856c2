/* Bringing one file back from a snapshot. */
#include "base/xattr.h"
#include "lfs/files/draft.h"
#include "lfs/files/record_copy.h"
#include "lfs/grantee.h"
#include "lfs/handles.h"
#include "lfs/sharing/link.h"
#include "lfs/snapshots/same.h"

#define PART_SIZE (512 * KIB)

struct restoring {
    struct lfs_session *session;
    struct lfs_session *in_snapshot;
    struct lfs_where from;
    struct lfs_where to;
    struct lfs_info info; /* of `from` */
    uint8_t *part;
    bool is_grantee; /* `to` is in another user's share */
};

/* ---- Regular files ---- */

static enum status copy_bytes(const struct restoring *restoring, uint32_t source, uint32_t draft)
{
    const struct lfs_where from = {.file = source};
    const struct lfs_where to = {.file = draft};

    for (uint64_t offset = 0; offset < restoring->info.file.size;) {
        struct extent data;
        size_t done;

        TRY(task_check_wanted(restoring->session->task));
        TRY(lfs_find_data(restoring->in_snapshot, &from, offset, &data));
        for (offset = data.offset; offset < data.offset + data.size; offset += done) {
            TRY(lfs_read(restoring->in_snapshot, &from, offset, restoring->part,
                         (size_t)MIN_OF(data.offset + data.size - offset, PART_SIZE), &done));
            TRY(lfs_write(restoring->session, &to, offset, (struct span){restoring->part, done}));
        }
    }
    return lfs_truncate(restoring->session, &to, restoring->info.file.size);
}

static enum status copy_records(const struct restoring *restoring, uint32_t source, uint32_t draft)
{
    struct handle *from;
    struct handle *to;

    TRY(handle_find(restoring->in_snapshot, source, &from));
    TRY(handle_find(restoring->session, draft, &to));
    return records_copy(restoring->in_snapshot, from->open, restoring->session, to,
                        (struct bfs_copy){0});
}

/* ---- Other names ---- */

static enum status restore_link(const struct restoring *restoring)
{
    const struct lfs_info *info = &restoring->info;

    return link_store(restoring->session, restoring->to.path,
                      (struct entry){info->file.id, info->file.type, .link = info->link}, true);
}

static enum status restore_other(const struct restoring *restoring)
{
    const struct file_info *info = &restoring->info.file;
    char *target = (char *)restoring->part;
    const struct lfs_template template = {info->type, info->attributes, target,
                                          .device = info->device};

    if (info->type == FILE_SYMLINK)
        TRY(lfs_read_symlink(restoring->in_snapshot, &restoring->from, target));

    const enum status status = lfs_create(restoring->session, restoring->to.path, &template, true);

    return status == STATUS_EXISTS ? STATUS_OK : status; /* a directory is there already */
}

/* ---- Extended attributes ---- */

static bool had_xattr(const struct restoring *restoring, struct span name)
{
    return lfs_xattr(restoring->in_snapshot, &restoring->from,
                     &(struct keyed_request){.op = KEYED_GET, .key = name}) != STATUS_NOT_FOUND;
}

/* KEYED_STORE copies the snapshot's attributes. KEYED_REMOVE removes those that it lacks. */
static enum status pass_xattrs(const struct restoring *restoring, enum keyed_op op)
{
    const struct lfs_side file = op == KEYED_REMOVE
                                     ? (struct lfs_side){restoring->session, restoring->to}
                                     : (struct lfs_side){restoring->in_snapshot, restoring->from};
    struct xattr_cursor next = {.value = restoring->part};

    for (;;) {
        TRY(xattr_next(&file, &next));
        if (!next.is_found)
            return STATUS_OK;
        if (op == KEYED_REMOVE && had_xattr(restoring, key_span(&next.name)))
            continue;
        if (restoring->is_grantee && xattr_is_privileged(key_span(&next.name)))
            continue;
        TRY(lfs_xattr(
            restoring->session, &restoring->to,
            &(struct keyed_request){op, key_span(&next.name), .value = {next.value, next.size}}));
    }
}

/* ---- Putting it together ---- */

static enum status restore_attributes(struct restoring *restoring)
{
    struct file_attributes attributes = restoring->info.file.attributes;
    struct lfs_info now;

    TRY(lfs_stat(restoring->session, &restoring->to, &now));
    restoring->is_grantee = now.is_foreign;
    if (restoring->is_grantee)
        grantee_limit_attributes(now.file.type, &attributes);
    TRY(pass_xattrs(restoring, KEYED_STORE));
    TRY(pass_xattrs(restoring, KEYED_REMOVE));
    return lfs_set_attributes(restoring->session, &restoring->to, &attributes);
}

/* The draft's interlock lasts to the end, so that set-id bits go on nobody else's contents. */
static enum status fill_draft(struct restoring *restoring, uint32_t source, uint32_t draft)
{
    const bool has_records = restoring->info.file.organization != ORGANIZATION_DIRECT;
    struct handle *handle;

    TRY((has_records ? copy_records : copy_bytes)(restoring, source, draft));
    TRY(handle_find(restoring->session, draft, &handle));
    TRY(draft_publish(restoring->session, handle));
    return restore_attributes(restoring);
}

static enum status restore_by_draft(struct restoring *restoring)
{
    const struct lfs_replacement replacement = {.attributes = restoring->info.file.attributes,
                                                .unlinks = true};
    uint32_t source;
    uint32_t draft;

    TRY(lfs_open(restoring->in_snapshot, &restoring->from, ACCESS_READ, &source));

    enum status status = lfs_open_draft(restoring->session, &restoring->to, &replacement, &draft);

    if (status == STATUS_OK) {
        status = fill_draft(restoring, source, draft);
        handle_drop(restoring->session, draft);
    }
    handle_drop(restoring->in_snapshot, source);
    return status;
}

/* If so, `*held` keeps writers out until it is dropped, as a draft would. */
static bool has_same_bytes(struct restoring *restoring, uint32_t *held)
{
    struct lfs_session *session = restoring->session;
    const struct lfs_where to = {.path = restoring->to.path};
    struct lfs_info infos[2] = {restoring->info};
    bool is_same = false;

    if (infos[0].file.organization != ORGANIZATION_DIRECT ||
        lfs_stat(session, &to, &infos[1]) != STATUS_OK || infos[1].link != ACCESS_NONE ||
        lfs_open(session, &to, ACCESS_WRITE, held) != STATUS_OK)
        return false;

    const struct lfs_side sides[2] = {{restoring->in_snapshot, restoring->from}, {session, to}};

    if (lfs_stat(session, &to, &infos[1]) == STATUS_OK &&
        same_contents(sides, infos, &is_same) == STATUS_OK && is_same)
        return true;
    handle_drop(session, *held);
    return false;
}

/* A file whose bytes are as they were keeps its blocks, which it may share with snapshots. */
static enum status restore_regular(struct restoring *restoring)
{
    uint32_t held;

    if (!has_same_bytes(restoring, &held))
        return restore_by_draft(restoring);

    const enum status status = restore_attributes(restoring);

    handle_drop(restoring->session, held);
    return status;
}

static enum status restore(struct restoring *restoring)
{
    TRY(lfs_stat(restoring->in_snapshot, &restoring->from, &restoring->info));
    if (restoring->info.link != ACCESS_NONE)
        RETURN_TRANSACTION(restoring->session, BFS_TO_CHANGE, 0, restore_link(restoring));

    restoring->info.file.attributes.given =
        ATTRIBUTE_MODE | ATTRIBUTE_UID | ATTRIBUTE_GID | ATTRIBUTE_TIMES;
    if (restoring->info.file.type == FILE_REGULAR)
        return restore_regular(restoring);
    TRY(restore_other(restoring));
    return restore_attributes(restoring);
}

enum status lfs_restore(struct lfs_session *session, struct lfs_session *in_snapshot,
                        const char *from, const char *to, uint32_t wait_ms)
{
    struct restoring restoring = {
        session, in_snapshot, {.path = from}, {to, .wait_ms = wait_ms}, .part = malloc(PART_SIZE)};
    const enum status status = restoring.part ? restore(&restoring) : STATUS_NO_MEMORY;

    free(restoring.part);
    return status;
}
