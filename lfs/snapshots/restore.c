/* Making one file what another is: bringing it back from a snapshot, or copying it. */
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
    struct lfs_session *reader; /* of `from`: in a snapshot, or `session` itself */
    struct lfs_where from;
    struct lfs_where to;
    struct lfs_info info; /* of `from` */
    uint8_t *part;
    bool is_new;     /* `to` must not exist */
    bool is_grantee; /* either file is another user's, so no privileges pass */
};

static enum status describe_original(struct restoring *restoring, const struct lfs_where *where)
{
    TRY(lfs_stat(restoring->reader, where, &restoring->info));
    restoring->info.file.attributes.given =
        ATTRIBUTE_MODE | ATTRIBUTE_UID | ATTRIBUTE_GID | ATTRIBUTE_TIMES;
    if (restoring->info.is_foreign)
        grantee_limit_attributes(restoring->info.file.type, &restoring->info.file.attributes);
    return STATUS_OK;
}

/* ---- Regular files ---- */

static enum status copy_bytes(const struct restoring *restoring, uint32_t source, uint32_t draft)
{
    const struct lfs_where from = {.file = source};
    const struct lfs_where to = {.file = draft};

    for (uint64_t offset = 0; offset < restoring->info.file.size;) {
        struct extent data;
        size_t done;

        TRY(task_check_wanted(restoring->session->task));
        TRY(lfs_find_data(restoring->reader, &from, offset, &data));
        if (data.size == 0)
            break;
        for (offset = data.offset; offset < data.offset + data.size; offset += done) {
            TRY(lfs_read(restoring->reader, &from, offset, restoring->part,
                         (size_t)MIN_OF(data.offset + data.size - offset, PART_SIZE), &done));
            if (done == 0)
                return TASK_FAIL(restoring->session->task, STATUS_BUSY,
                                 "busy: it was shortened meanwhile");
            TRY(lfs_write(restoring->session, &to, offset, (struct span){restoring->part, done}));
        }
    }
    return lfs_truncate(restoring->session, &to, restoring->info.file.size);
}

static enum status copy_records(const struct restoring *restoring, uint32_t source, uint32_t draft)
{
    struct handle *from;
    struct handle *to;

    TRY(handle_find(restoring->reader, source, &from));
    TRY(handle_find(restoring->session, draft, &to));
    return records_copy(restoring->reader, from->open, restoring->session, to,
                        (struct bfs_copy){0});
}

/* ---- Other names ---- */

static enum status restore_link(const struct restoring *restoring)
{
    const struct lfs_info *info = &restoring->info;

    return link_store(restoring->session, restoring->to.path,
                      (struct entry){info->file.id, info->file.type, .link = info->link},
                      !restoring->is_new);
}

static enum status restore_other(const struct restoring *restoring)
{
    const struct file_info *info = &restoring->info.file;
    char *target = (char *)restoring->part;
    const struct lfs_template template = {info->type, info->attributes, target,
                                          .device = info->device};

    if (info->type == FILE_SYMLINK)
        TRY(lfs_read_symlink(restoring->reader, &restoring->from, target));

    const enum status status =
        lfs_create(restoring->session, restoring->to.path, &template, !restoring->is_new);

    /* Only a directory is not replaced. */
    return status == STATUS_EXISTS && !restoring->is_new ? STATUS_OK : status;
}

/* ---- Extended attributes ---- */

static bool had_xattr(const struct restoring *restoring, struct span name)
{
    return lfs_xattr(restoring->reader, &restoring->from,
                     &(struct keyed_request){.op = KEYED_GET, .key = name}) != STATUS_NOT_FOUND;
}

/* KEYED_STORE copies the original's attributes. KEYED_REMOVE removes those that it lacks. */
static enum status pass_xattrs(const struct restoring *restoring, enum keyed_op op)
{
    const struct lfs_side file = op == KEYED_REMOVE
                                     ? (struct lfs_side){restoring->session, restoring->to}
                                     : (struct lfs_side){restoring->reader, restoring->from};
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
    restoring->is_grantee = now.is_foreign || restoring->info.is_foreign;
    if (restoring->is_grantee)
        grantee_limit_attributes(now.file.type, &attributes);
    TRY(pass_xattrs(restoring, KEYED_STORE));
    TRY(pass_xattrs(restoring, KEYED_REMOVE));
    return lfs_set_attributes(restoring->session, &restoring->to, &attributes);
}

static enum status copy_contents(const struct restoring *restoring, uint32_t source, uint32_t draft)
{
    const bool has_records = restoring->info.file.organization != ORGANIZATION_DIRECT;
    enum status status = STATUS_UNSUPPORTED;
    uint64_t size;

    if (restoring->reader == restoring->session)
        status = lfs_clone(restoring->session, &(struct lfs_where){.file = source},
                           &(struct lfs_where){.file = draft}, 0, &size);
    if (status != STATUS_UNSUPPORTED)
        return status;
    return (has_records ? copy_records : copy_bytes)(restoring, source, draft);
}

/*
 * A new file gets its attributes before its name. Otherwise the draft's interlock lasts to the end,
 * so that set-id bits go on nobody else's contents.
 */
static enum status fill_draft(struct restoring *restoring, uint32_t source, uint32_t draft)
{
    struct handle *handle;

    TRY(copy_contents(restoring, source, draft));
    TRY(handle_find(restoring->session, draft, &handle));
    if (restoring->is_new) {
        restoring->from = (struct lfs_where){.file = source};
        restoring->to = (struct lfs_where){.file = draft};
        TRY(restore_attributes(restoring));
        return draft_publish(restoring->session, handle);
    }
    TRY(draft_publish(restoring->session, handle));
    return restore_attributes(restoring);
}

/* If its directory is on the volume of the original, a copy stays there, so as to be a clone. */
static const char *volume_for_copy(const struct restoring *restoring)
{
    char *parent = (char *)restoring->part;
    struct lfs_info info;

    snprintf(parent, LFS_PATH_MAX + 1, "%s", restoring->to.path);

    char *slash = strrchr(parent, '/');

    (slash ? slash + 1 : parent)[0] = '\0';
    if (lfs_stat(restoring->session, &(struct lfs_where){slash ? parent : "/", .follow = true},
                 &info) != STATUS_OK)
        return NULL;
    return info.file.id.volume == restoring->info.file.id.volume ? restoring->info.volume : NULL;
}

static enum status restore_by_draft(struct restoring *restoring)
{
    const struct lfs_replacement replacement =
        restoring->is_new
            ? (struct lfs_replacement){.is_new = true, .volume = volume_for_copy(restoring)}
            : (struct lfs_replacement){restoring->info.file.attributes, .unlinks = true};
    uint32_t source;
    uint32_t draft;

    TRY(lfs_open(restoring->reader, &restoring->from, ACCESS_READ, &source));

    /* It may have changed before it was opened. */
    enum status status = describe_original(restoring, &(struct lfs_where){.file = source});

    if (status == STATUS_OK)
        status = lfs_open_draft(restoring->session, &restoring->to, &replacement, &draft);
    if (status == STATUS_OK) {
        status = fill_draft(restoring, source, draft);
        handle_drop(restoring->session, draft);
    }
    handle_drop(restoring->reader, source);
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

    const struct lfs_side sides[2] = {{restoring->reader, restoring->from}, {session, to}};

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

    if (restoring->is_new || !has_same_bytes(restoring, &held))
        return restore_by_draft(restoring);

    const enum status status = restore_attributes(restoring);

    handle_drop(restoring->session, held);
    return status;
}

static enum status restore(struct restoring *restoring)
{
    TRY(describe_original(restoring, &restoring->from));
    if (restoring->info.link != ACCESS_NONE && !restoring->from.follow)
        RETURN_TRANSACTION(restoring->session, BFS_TO_CHANGE, 0, restore_link(restoring));
    if (restoring->info.file.type == FILE_REGULAR)
        return restore_regular(restoring);
    TRY(restore_other(restoring));
    return restore_attributes(restoring);
}

static enum status run(struct restoring restoring)
{
    restoring.part = malloc(PART_SIZE);

    const enum status status = restoring.part ? restore(&restoring) : STATUS_NO_MEMORY;

    free(restoring.part);
    return status;
}

enum status lfs_restore(struct lfs_session *session, struct lfs_session *in_snapshot,
                        const char *from, const char *to, uint32_t wait_ms)
{
    return run(
        (struct restoring){session, in_snapshot, {.path = from}, .to = {to, .wait_ms = wait_ms}});
}

enum status lfs_copy(struct lfs_session *session, const struct lfs_where *from, const char *to,
                     bool replace)
{
    return run((struct restoring){
        session, session, *from, {to, .wait_ms = from->wait_ms}, .is_new = !replace});
}
