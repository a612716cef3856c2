/* Ops about snapshots: snapshot_create, snapshot_delete, snapshot_list, restore. */
#include "server/listing.h"

static void put_snapshot(struct wire_writer *writer, const struct snapshot_info *snapshot)
{
    wire_put_name(writer, "name", snapshot->name);
    wire_put_time(writer, "time", snapshot->time);
}

static enum status op_snapshot_create(struct request *request)
{
    struct snapshot_request create = {SNAPSHOT_CREATE, .name = request_name(request, "name")};

    TRY(lfs_snapshot(request->session->user, &create));
    put_snapshot(&request->reply, &create.info);
    return STATUS_OK;
}

static enum status op_snapshot_delete(struct request *request)
{
    struct snapshot_request delete = {SNAPSHOT_DELETE, .name = request_name(request, "name")};

    session_drop_source(request->session);
    return lfs_snapshot(request->session->user, &delete);
}

/* Only the operator gets sizes: they would show a user what others have deleted. */
static enum status op_snapshot_list(struct request *request)
{
    struct lfs_session *user = request->session->live;
    const bool measures = lfs_is_operator(user);
    struct snapshot_request next = {.op = measures ? SNAPSHOT_NEXT_MEASURED : SNAPSHOT_NEXT};
    struct listing listing = listing_begin(request);
    struct position last;
    enum status status;

    TRY(listing_read_position(request, &last));
    next.info.generation = last.row;
    while ((status = lfs_snapshot(user, &next)) == STATUS_OK) {
        struct wire_writer row = listing_begin_row(&listing);

        put_snapshot(&row, &next.info);
        if (measures)
            wire_put_number(&row, "holds", next.info.bytes);
        if (!listing_add_row(&listing, row))
            break;
        last.row = next.info.generation;
    }
    TRY(status == STATUS_NOT_FOUND ? STATUS_OK : status);
    listing_reply_at(request, &listing, last);
    return STATUS_OK;
}

/* ---- Restoring ---- */

static enum status op_restore(struct request *request)
{
    struct session *session = request->session;
    const char *path = request_name(request, "path");
    const char *to = request_name(request, "to");
    const char *at = request_name(request, "at");
    struct lfs_info info;

    if (session->user != session->live)
        return TASK_FAIL(&session->task, STATUS_READ_ONLY, "not possible in a snapshot");
    TRY(session_enter_source(session, at));

    const enum status status = lfs_stat(session->source, &(struct lfs_where){.path = path}, &info);

    if (status != STATUS_OK)
        return TASK_FAIL(&session->task, status, "in snapshot %s: %s", at,
                         task_cause(&session->task, status));
    if (to)
        request->subject = to;
    return lfs_restore(session->user, session->source, path, to ? to : path, request->wait_ms);
}

static const struct member name_members[] = {
    {"name", MEMBER_NAME, REQUIRED, .most = SNAPSHOT_NAME_MAX},
    {0},
};

static const struct member restore_members[] = {
    {"at", MEMBER_NAME, REQUIRED, .most = SNAPSHOT_NAME_MAX},
    {"to", MEMBER_NAME, OPTIONAL, .most = LFS_PATH_MAX},
    {"wait", MEMBER_NUMBER, OPTIONAL, .most = LFS_WAIT_MS_MAX},
    {0},
};

const struct op ops_snapshots[] = {
    {"snapshot_create", op_snapshot_create, .members = {name_members}},
    {"snapshot_delete", op_snapshot_delete, .members = {name_members}},
    {"snapshot_list", op_snapshot_list, .members = {members_cursor}},
    {"restore", op_restore, .members = {members_path, restore_members}},
    {0},
};
