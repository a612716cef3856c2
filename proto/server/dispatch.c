/* Finds a request's op in the tables of ops/, checks the request and runs it. */
#include "server/op.h"

/* One table from each file in ops/. */
extern const struct op ops_contents[], ops_records[], ops_info[], ops_names[], ops_store[],
    ops_sharing[], ops_users[], ops_volumes[], ops_trace[], ops_mount[], ops_snapshots[],
    ops_compare[], ops_maintenance[], ops_locks[], ops_xattrs[];

static const struct op *const subjects[] = {
    ops_contents,  ops_records,     ops_info,    ops_names,  ops_store,
    ops_sharing,   ops_users,       ops_volumes, ops_trace,  ops_mount,
    ops_snapshots, ops_maintenance, ops_locks,   ops_xattrs, ops_compare};

static const struct op *find_op(const char *name)
{
    for (size_t i = 0; name && i < COUNT_OF(subjects); i++) {
        for (const struct op *op = subjects[i]; op->name; op++) {
            if (strcmp(op->name, name) == 0)
                return op;
        }
    }
    return NULL;
}

/*
 * A client that pipelines has sent its close before it learns that a write was refused. So the
 * draft that the request was meant for is spoiled; if that cannot be told, all of them are.
 */
static void spoil_drafts(const struct request *request)
{
    uint8_t *handles = request->session->handles;
    const uint64_t named = wire_number(request->members, "file");

    if (!request_has(request, "file") && request_has(request, "path"))
        return;
    for (uint32_t file = 1; file <= LFS_HANDLES_MAX; file++) {
        if (handles[file] == HANDLE_DRAFT && (named == 0 || named == file))
            handles[file] = HANDLE_SPOILED;
    }
}

static enum status admit(struct request *request, const struct op *op, const char *name)
{
    if (!name)
        return REQUEST_REFUSE(request, "\"op\" must be a string that names an op");
    if (!op)
        return REQUEST_REFUSE(request, "unknown op \"%.64s\"", name);
    request->subject = op->name;
    TRY(request_check(request, op));
    if (!op->is_early &&
        !mounts_await_grace(&request->session->service->mounts, request->session->user))
        return TASK_FAIL(&request->session->task, STATUS_BUSY, "the daemon is stopping");
    return STATUS_OK;
}

static const char *find_subject(const struct request *request)
{
    const uint32_t file = (uint32_t)request_number(request, "file", 0);
    const char *path =
        file != 0 ? lfs_handle_path(request->session->user, file) : request_name(request, "path");

    return path && path[0] == '\0' ? "/" : path;
}

/* A wait must not hold back earlier replies, so the op is tried without waiting first. */
static enum status run(struct request *request, const struct op *op)
{
    const struct wire_writer fresh = request->reply;
    struct session *session = request->session;

    request->subject = find_subject(request);
    if (!op->is_untraced)
        TRACE(&session->task, "OP", "%s%s%s", op->name, request->subject ? " " : "",
              request->subject ? request->subject : "");

    const enum status status = op->run(request);

    if (status != STATUS_BUSY)
        return status;
    request->wait_ms = (uint32_t)request_number(request, "wait", 0);
    if (request->wait_ms == 0)
        return status;
    if (request->payload.data != session->loan.bytes)
        pool_repay(&session->service->pool, &session->loan);
    loan_set_stalled(&session->loan, true);
    wire_flush(&session->channel);
    task_reset(&session->task);
    request->reply = fresh;
    return op->run(request);
}

enum status op_dispatch(struct request *request)
{
    const char *name = wire_text(request->members, "op");
    const struct op *op = find_op(name);
    enum status status = admit(request, op, name);

    if (status == STATUS_OK)
        status = run(request, op);
    else if (request_has(request, "bytes") || (op && op->changes_file))
        spoil_drafts(request);
    if (status != STATUS_OK && op && op->ends_on_failure)
        request->session->is_ending = true;
    return status;
}
