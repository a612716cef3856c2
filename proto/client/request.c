/* Turns the arguments that many calls share into members of a request. */
#include "client/call.h"

/* What each flag says in a request. */
static const struct {
    const char *member;
    enum penta_flag flag;
    bool value;
} flag_members[] = {
    {"follow", PENTA_NO_FOLLOW, false},
    {"replace", PENTA_REPLACE, true},
    {"replace", PENTA_NO_REPLACE, false},
    {"exchange", PENTA_EXCHANGE, true},
    {"unshare", PENTA_UNSHARE, true},
    {"sync", PENTA_NO_SYNC, false},
    {"discard", PENTA_DISCARD, true},
    {"skip_damage", PENTA_SKIP_DAMAGE, true},
    {"skip_detached", PENTA_SKIP_DETACHED, true},
    {"concurrent", PENTA_CONCURRENT, true},
    {"now", PENTA_NOW, true},
};

struct request client_begin(struct penta *session, const char *op)
{
    struct connection *connection = session->connection;
    struct request request = {
        .session = session,
        .line = wire_writer_on(connection->request_line, sizeof connection->request_line),
    };

    wire_begin_object(&request.line, NULL);
    wire_put_text(&request.line, "op", op);
    return request;
}

void client_refuse(struct request *request, enum penta_status status, const char *cause)
{
    if (request->status == PENTA_OK)
        request->status = client_fail(request->session->connection, status, "%s", cause);
}

void client_put_path(struct request *request, const char *member, const char *path)
{
    if (!path)
        client_refuse(request, PENTA_BAD_REQUEST, "a pathname is NULL");
    else if (strlen(path) <= PENTA_PATH_MAX)
        wire_put_name(&request->line, member, path);
    else
        request->status =
            client_fail(request->session->connection, PENTA_NAME_TOO_LONG,
                        "%.100s...: a pathname may have %d bytes", path, PENTA_PATH_MAX);
}

void client_put_wait(struct request *request)
{
    const struct connection *connection = request->session->connection;

    request->waits_in_steps = connection->is_cancelled && connection->wait_ms > CLIENT_WAIT_STEP_MS;

    const uint32_t wait_ms = request->waits_in_steps ? CLIENT_WAIT_STEP_MS : connection->wait_ms;

    if (wait_ms > 0)
        wire_put_number(&request->line, "wait", wait_ms);
}

void client_put_where(struct request *request, struct penta_where where)
{
    if (where.path) {
        client_put_path(request, "path", where.path);
        client_put_wait(request);
    } else {
        wire_put_number(&request->line, "file", where.file);
    }
    client_put_flags(request, where.flags, PENTA_NO_FOLLOW);
}

void client_put_offset(struct request *request, const char *member, uint64_t offset)
{
    if (offset > FILE_SIZE_MAX)
        client_refuse(request, PENTA_TOO_LARGE, "a file may have 2^63 - 1 bytes");
    wire_put_number(&request->line, member, offset);
}

static void put_time(struct wire_writer *line, const char *member, struct penta_time time)
{
    wire_put_time(line, member, (struct timespec){(time_t)time.seconds, (long)time.nanoseconds});
}

/* The caller's struct may be older and shorter than ours, so nothing that is not given is read. */
void client_put_attributes(struct request *request, const struct penta_attributes *attributes)
{
    struct wire_writer *line = &request->line;
    const uint32_t given = attributes ? attributes->given : 0;

    if (given == 0)
        return;
    if (given >= PENTA_SET_VOLUME << 1)
        client_refuse(request, PENTA_BAD_REQUEST, "an attribute is unknown to this library");
    wire_begin_object(line, "attributes");
    if (given & PENTA_SET_MODE)
        wire_put_number(line, "mode", attributes->mode);
    if (given & PENTA_SET_UID)
        wire_put_number(line, "uid", attributes->uid);
    if (given & PENTA_SET_GID)
        wire_put_number(line, "gid", attributes->gid);
    if (given & PENTA_SET_ATIME)
        put_time(line, "atime", attributes->atime);
    if (given & PENTA_SET_MTIME)
        put_time(line, "mtime", attributes->mtime);
    wire_end_object(line);
    if (given & PENTA_SET_VOLUME)
        client_put_path(request, "volume", attributes->volume);
}

void client_put_flags(struct request *request, uint32_t flags, uint32_t allowed)
{
    if (flags & ~allowed)
        client_refuse(request, PENTA_BAD_REQUEST,
                      "the call was given a flag that it does not take");
    for (size_t i = 0; i < COUNT_OF(flag_members); i++) {
        if (flags & flag_members[i].flag)
            wire_put_flag(&request->line, flag_members[i].member, flag_members[i].value);
    }
}
