/* Ops about the session and the store as a whole: hello, sync, df, stats. */
#include "server/op.h"

static enum status op_hello(struct request *request)
{
    struct session *session = request->session;
    const char *as = request_name(request, "as");
    const char *at = request_name(request, "at");

    if (session->requests > 0)
        return REQUEST_REFUSE(request, "hello must be a session's first request");
    if (request_number(request, "version", WIRE_VERSION) != WIRE_VERSION)
        return TASK_FAIL(&session->task, STATUS_UNSUPPORTED,
                         "this daemon speaks version %d of the protocol", WIRE_VERSION);
    if (as)
        TRY(session_login(session, as));
    if (at)
        TRY(lfs_enter_snapshot(session->live, at, &session->user));
    wire_put_number(&request->reply, "version", WIRE_VERSION);
    wire_put_name(&request->reply, "user", lfs_user_name(session->user));
    wire_put_text(&request->reply, "daemon", PENTAD_VERSION);
    return STATUS_OK;
}

static enum status op_sync(struct request *request)
{
    session_drop_source(request->session); /* it would keep volumes from being detached */
    return session_commit(request->session);
}

static void put_drive(struct wire_writer *reply, const struct volume_report *volume)
{
    wire_begin_object(reply, NULL);
    wire_put_name(reply, "name", volume->name);
    wire_put_text(reply, "device", wire_devices[volume->device]);
    wire_put_number(reply, "generation", volume->generation);
    wire_put_number(reply, "records_read", volume->records_read);
    wire_put_number(reply, "records_written", volume->records_written);
    wire_put_number(reply, "transfers", volume->transfers);
    wire_put_number(reply, "flushes", volume->flushes);
    wire_put_number(reply, "retired", volume->retired);
    wire_put_number(reply, "seeks", volume->seeks);
    wire_put_number(reply, "cylinders", volume->cylinders);
    wire_put_number(reply, "simulated_ms", volume->simulated_ms);
    wire_end_object(reply);
}

static void put_table(struct wire_writer *reply, const struct table_report *table)
{
    wire_begin_object(reply, NULL);
    wire_put_text(reply, "layer", table->layer);
    wire_put_text(reply, "name", table->name);
    wire_put_number(reply, "entries", table->entries);
    wire_put_number(reply, "size", table->bytes);
    wire_put_number(reply, "hits", table->hits);
    wire_put_number(reply, "misses", table->misses);
    wire_put_number(reply, "reads", table->reads);
    wire_put_number(reply, "writes", table->writes);
    wire_end_object(reply);
}

static enum status op_df(struct request *request)
{
    struct store_report report = {0};
    struct lfs_user_info user;

    TRY(lfs_own_user(request->session->user, &user));
    lfs_report(request->session->service->lfs, &report);
    wire_begin_array(&request->reply, "volumes");
    for (size_t i = 0; i < report.volume_count; i++) {
        wire_begin_object(&request->reply, NULL);
        reply_put_volume(&request->reply, &report.volumes[i]);
        wire_end_object(&request->reply);
    }
    wire_end_array(&request->reply);
    wire_begin_object(&request->reply, "user");
    reply_put_user(&request->reply, &user);
    wire_end_object(&request->reply);
    return STATUS_OK;
}

/*
 * Operator only: the counters would reveal what others do, and whether a name exists in their
 * trees.
 */
static enum status op_stats(struct request *request)
{
    struct wire_writer *reply = &request->reply;
    struct store_report report = {0};

    if (!lfs_is_operator(request->session->user))
        return TASK_FAIL(&request->session->task, STATUS_DENIED,
                         "only the operator sees the daemon's statistics");
    lfs_report(request->session->service->lfs, &report);
    wire_put_number(reply, "core", report.core);
    wire_put_number(reply, "commits", report.commits);
    wire_begin_array(reply, "tables");
    for (size_t i = 0; i < TABLE_COUNT; i++)
        put_table(reply, &report.tables[i]);
    wire_end_array(reply);
    wire_begin_array(reply, "drives");
    for (size_t i = 0; i < report.volume_count; i++) {
        if (report.volumes[i].is_attached)
            put_drive(reply, &report.volumes[i]);
    }
    wire_end_array(reply);
    return STATUS_OK;
}

static const struct member hello_members[] = {
    {"version", MEMBER_NUMBER, OPTIONAL, .most = UINT32_MAX},
    {"as", MEMBER_NAME, OPTIONAL, .most = USER_NAME_MAX},
    {"at", MEMBER_NAME, OPTIONAL, .most = SNAPSHOT_NAME_MAX},
    {0},
};

const struct op ops_store[] = {
    {"hello", op_hello, {hello_members}, .ends_on_failure = true, .is_early = true},
    {"sync", op_sync, .members = {NULL}},
    {"df", op_df, .members = {NULL}},
    {"stats", op_stats, .members = {NULL}},
    {0},
};
