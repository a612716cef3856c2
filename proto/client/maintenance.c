/* The long calls, backup, scrub and trim, whose interim lines go to an observer. */
#include "client/images.h"
#include "client/rows.h"
#include "wire/location.h"
#include "wire/passing.h"

#include <stdlib.h>

/* A long call in progress. */
struct long_call {
    penta_observer *observer;
    void *context;
    struct penta_progress progress;
    struct images images;
    const char *names[STORE_VOLUMES_MAX + 1];
    bool has_news;
};

/* Closes the connection if the observer cancels: that is how the daemon learns of it. */
static enum penta_status tell(struct long_call *long_call, const struct reply *reply)
{
    long_call->has_news = true;
    long_call->progress.is_finished = !json_is_true(json_object_get(reply->members, "interim"));
    if (!long_call->observer || long_call->observer(long_call->context, &long_call->progress) ||
        long_call->progress.is_finished)
        return PENTA_OK;
    reply->connection->fault = "the call was given up, which ended the session";
    return PENTA_DISCONNECTED;
}

static enum penta_status await_finish(struct connection *connection, const struct call *call)
{
    enum penta_status status = PENTA_OK;

    while (status == PENTA_OK && !call->out.long_call->progress.is_finished)
        status = client_await_further_reply(connection, call);
    return status;
}

static struct request begin_long_call(struct penta *session, const char *op)
{
    struct request request = client_begin(session, op);

    if (session->is_pipelined || penta_pending(session) > 0)
        client_refuse(&request, PENTA_BAD_REQUEST,
                      "a backup, a scrub or a trim cannot be pipelined");
    wire_put_flag(&request.line, "interim", true);
    return request;
}

/* ---- Backup ---- */

static enum penta_status decode_ready(const struct call *call, struct reply *reply)
{
    struct long_call *long_call = call->out.long_call;

    if (!images_name(&long_call->images, json_object_get(reply->members, "volumes")))
        return PENTA_DISCONNECTED;
    for (size_t i = 0; i < long_call->images.count; i++)
        long_call->names[i] = long_call->images.files[i].name;
    long_call->progress.images = long_call->names;
    return PENTA_OK;
}

static enum penta_status decode_backup(const struct call *call, struct reply *reply)
{
    struct penta_progress *progress = &call->out.long_call->progress;

    progress->done = wire_number(reply->members, "copied");
    progress->total = wire_number(reply->members, "used");
    progress->is_incremental = json_is_true(json_object_get(reply->members, "incremental"));
    return tell(call->out.long_call, reply);
}

static enum penta_status hand_over(struct connection *connection, struct long_call *long_call)
{
    struct images *images = &long_call->images;
    struct task task = {0};
    const enum status opened = images_open(images, &task);

    /* After a failure the daemon gets no descriptor, and refuses. */
    for (size_t i = 0; i < images->count; i++)
        wire_send_descriptor(connection->channel.socket,
                             opened == STATUS_OK ? images->files[i].descriptor : -1);

    const enum penta_status status =
        await_finish(connection, &(struct call){decode_backup, .out.long_call = long_call});

    /* Once copying has begun, a new image beside earlier ones may be part of the backup. */
    images_close(images, status != PENTA_OK && status != PENTA_DISCONNECTED &&
                             (!long_call->has_news || images->files[0].is_new));
    if (opened != STATUS_OK)
        return client_fail(connection, (enum penta_status)opened, "%s", task_cause(&task, opened));
    return status;
}

enum penta_status penta_backup(struct penta *session, const char *directory, uint32_t flags,
                               penta_observer *observer, void *context)
{
    struct long_call long_call = {observer, context, .images.path = directory};
    struct request request = begin_long_call(session, "backup");

    if (!directory)
        client_refuse(&request, PENTA_BAD_REQUEST, "the directory is NULL");
    else if (strlen(directory) <= WIRE_LOCATION_MAX) /* it serves only the daemon's messages */
        wire_put_name(&request.line, "directory", directory);
    client_put_flags(&request, flags, PENTA_SKIP_DETACHED);

    const enum penta_status status =
        client_submit(&request, &(struct call){decode_ready, .out.long_call = &long_call});

    return status == PENTA_OK ? hand_over(session->connection, &long_call) : status;
}

/* ---- Scrub ---- */

static enum penta_status tell_of_fault(struct long_call *long_call, struct reply *reply,
                                       json_t *found)
{
    char *json = json_dumps(found, JSON_COMPACT | JSON_ENSURE_ASCII);
    const struct penta_fault fault = {
        .subject = client_read_name(found, "subject", WIRE_HEADER_MAX),
        .user = client_read_name(found, "user", PENTA_USER_NAME_MAX),
        .path = client_read_name(found, "path", WIRE_HEADER_MAX),
        .snapshot = client_read_name(found, "snapshot", PENTA_SNAPSHOT_NAME_MAX),
        .message = wire_text(found, "fault"),
        .json = json,
    };

    long_call->progress.faults++;
    long_call->progress.fault = &fault;

    const enum penta_status status =
        json && fault.subject && fault.message ? tell(long_call, reply) : PENTA_DISCONNECTED;

    long_call->progress.fault = NULL;
    free(json);
    return status;
}

static enum penta_status decode_scrub(const struct call *call, struct reply *reply)
{
    struct penta_progress *progress = &call->out.long_call->progress;
    json_t *found = json_object_get(reply->members, "found");
    const json_t *count = json_object_get(reply->members, "fault_count");

    if (found)
        return tell_of_fault(call->out.long_call, reply, found);
    progress->total = wire_number(reply->members, "records_used");
    progress->done = count ? progress->total : wire_number(reply->members, "records_checked");
    progress->faults = count ? wire_number(reply->members, "fault_count") : progress->faults;
    return tell(call->out.long_call, reply);
}

enum penta_status penta_scrub(struct penta *session, penta_observer *observer, void *context)
{
    struct long_call long_call = {observer, .context = context};
    struct request request = begin_long_call(session, "scrub");
    const struct call call = {decode_scrub, .out.long_call = &long_call};
    enum penta_status status = client_submit(&request, &call);

    if (status == PENTA_OK)
        status = await_finish(session->connection, &call);
    if (status == PENTA_OK && long_call.progress.faults > 0)
        return client_fail(session->connection, PENTA_DAMAGED, "the store is damaged");
    return status;
}

/* ---- Trim ---- */

static enum penta_status decode_trim(const struct call *call, struct reply *reply)
{
    struct penta_progress *progress = &call->out.long_call->progress;

    progress->done = wire_number(reply->members, "done");
    progress->total = wire_number(reply->members, "total");
    progress->trimmed = wire_number(reply->members, "trimmed");
    return tell(call->out.long_call, reply);
}

enum penta_status penta_trim(struct penta *session, penta_observer *observer, void *context)
{
    struct long_call long_call = {observer, .context = context};
    struct request request = begin_long_call(session, "trim");
    const struct call call = {decode_trim, .out.long_call = &long_call};
    const enum penta_status status = client_submit(&request, &call);

    return status == PENTA_OK ? await_finish(session->connection, &call) : status;
}
