/* A connection's life: log the caller in, then read a request, run it and answer, until the end. */
#include "server/connection.h"

#include "server/op.h"

#include <inttypes.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/socket.h>

#define REFUSAL_WAIT_MS  2000
#define REFUSAL_LINE_MAX (8 * TASK_CAUSE_SIZE)

#if WIRE_PAYLOAD_MAX > LFS_TRANSFER_MAX
#error "a payload must fit in one transfer"
#endif

/* ---- Callbacks of the task and the channel ---- */

/* Called from another thread. The socket stays open until the session's own has ended. */
static void dismiss(struct task *task)
{
    struct session *session = CONTAINER_OF(task, struct session, task);

    shutdown(session->channel.socket, SHUT_RDWR);
    if (session->mount)
        mount_stop(session->mount);
}

/* Before a reply is sent: once a client hears of a change, no mount may show the old state. */
static void await_mounts(struct wire_channel *channel)
{
    struct session *session = CONTAINER_OF(channel, struct session, channel);

    if (session->user)
        lfs_await_watchers(session->user);
}

/* A client that has only shut down its output still wants its replies, so POLLRDHUP is no end. */
static bool is_abandoned(struct task *task)
{
    struct session *session = CONTAINER_OF(task, struct session, task);
    struct pollfd watch = {.fd = session->channel.socket};

    /* The task is waiting for another session's client, which may take as long as it likes. */
    loan_set_stalled(&session->loan, true);
    return atomic_load(&session->service->is_stopping) || poll(&watch, 1, 0) > 0;
}

/* ---- Receiving. A fault that hides where the next message starts ends the session. ---- */

static enum status receive_payload(struct request *request)
{
    struct session *session = request->session;
    enum wire_result result;
    size_t size;
    const enum status status = wire_payload_size(request->members, &size);

    if (status != STATUS_OK) {
        session->is_ending = true;
        return TASK_FAIL(&session->task, status,
                         "\"bytes\" must be a whole number from 0 to %" PRIu64, WIRE_PAYLOAD_MAX);
    }
    if (size <= WIRE_IN_PLACE_MAX) {
        result = wire_receive_in_place(&session->channel, size, &request->payload);
    } else {
        /* A request may borrow only once, so this includes the room that it asks for its reply. */
        const size_t room = MIN_OF(wire_number(request->members, "room"), WIRE_PAYLOAD_MAX);
        uint8_t *bytes = session_borrow(session, size + room);

        loan_set_stalled(&session->loan, true);
        result = wire_receive_into(&session->channel, bytes, size);
        loan_set_stalled(&session->loan, false);
        request->payload = (struct span){bytes, size};
    }
    if (result == WIRE_OK)
        return STATUS_OK;
    session->is_ending = true;
    return TASK_FAIL(&session->task, STATUS_BAD_REQUEST, "the input ended within a payload");
}

static enum status parse_line(struct request *request, struct span line)
{
    json_error_t error;

    request->members = wire_parse_request(line, &error);
    if (request->members)
        return STATUS_OK;
    /* If a payload follows, a file's contents must not be taken for requests. */
    if (memmem(line.data, line.size, "bytes", strlen("bytes")))
        request->session->is_ending = true;
    return TASK_FAIL(&request->session->task, STATUS_BAD_REQUEST,
                     "a request is one JSON object on one line: %s", error.text);
}

/* Returns STATUS_DISCONNECTED if there is no request, and so nothing to answer. */
static enum status receive_request(struct request *request)
{
    struct session *session = request->session;
    struct span line;
    const enum wire_result result = wire_receive_line(&session->channel, &line);

    if (result == WIRE_OK) {
        TRY(parse_line(request, line));
        return receive_payload(request);
    }
    session->is_ending = true;
    if (result == WIRE_TOO_LONG)
        return TASK_FAIL(&session->task, STATUS_TOO_LARGE,
                         "a request's line may have %" PRIu64 " bytes", WIRE_HEADER_MAX);
    if (result == WIRE_CUT)
        return TASK_FAIL(&session->task, STATUS_BAD_REQUEST,
                         "the input ended within a request; each ends with a newline");
    return STATUS_DISCONNECTED;
}

/* ---- Answering ---- */

/* Starts the reply afresh, with the request's id if that is valid. */
static void begin_reply(struct request *request)
{
    const json_t *id = json_object_get(request->members, "id");

    request->reply = wire_writer_on(request->session->reply, sizeof request->session->reply);
    request->reply_payload = (struct span){0};
    wire_begin_object(&request->reply, NULL);
    if (json_is_integer(id))
        wire_put_signed(&request->reply, "id", json_integer_value(id));
    else if (json_is_string(id) && json_string_length(id) <= REQUEST_ID_MAX)
        wire_put_text(&request->reply, "id", json_string_value(id));
}

static void begin_error_reply(struct request *request, enum status status)
{
    const char *subject = request->subject;
    char message[LFS_PATH_MAX + sizeof ": " + TASK_CAUSE_SIZE];

    session_conceal_locations(request->session, status);
    snprintf(message, sizeof message, "%.*s%s%s", LFS_PATH_MAX, subject ? subject : "",
             subject ? ": " : "", task_cause(&request->session->task, status));
    begin_reply(request);
    wire_put_error(&request->reply, status_code(status), message);
    if (request->has_action)
        wire_put_number(&request->reply, "action", request->action);
}

static void send_reply(struct request *request, enum status status)
{
    struct session *session = request->session;

    if (status == STATUS_OK) {
        wire_end_line(&request->reply);
        if (request->reply.overflowed)
            status = TASK_FAIL(&session->task, STATUS_TOO_LARGE, "the reply is too long to send");
    }
    if (status != STATUS_OK) {
        begin_error_reply(request, status);
        wire_end_line(&request->reply);
    }
    if (request->reply_payload.size == 0)
        pool_repay(&session->service->pool, &session->loan);
    loan_set_stalled(&session->loan, true);
    disable_assert_none();
    if (!wire_send(&session->channel, wire_written(&request->reply), request->reply_payload))
        session->is_ending = true;
    pool_repay(&session->service->pool, &session->loan);
}

static void serve_request(struct session *session)
{
    struct request request = {.session = session};

    task_reset(&session->task);

    enum status status = receive_request(&request);

    if (status == STATUS_DISCONNECTED)
        return;
    if (status == STATUS_OK) {
        begin_reply(&request);
        status = op_dispatch(&request);
        committer_notice(&session->service->committer);
    }
    send_reply(&request, status);
    json_decref(request.members);
    session->requests++;
}

/* Refuses a caller who is no user. Waits briefly for a request, so that the refusal answers it. */
static void refuse_login(struct session *session, enum status status)
{
    struct refusals *refusals = &session->service->refusals;
    struct pollfd watch = {.fd = session->channel.socket, .events = POLLIN};
    struct request request = {.session = session};
    struct span line;
    json_error_t error;

    if (refusals_enter(refusals, session->uid)) {
        poll(&watch, 1, REFUSAL_WAIT_MS);
        refusals_leave(refusals, session->uid);
    }
    /* What has arrived can still be read, and nothing more is waited for. */
    shutdown(watch.fd, SHUT_RD);
    if (wire_receive_line(&session->channel, &line) == WIRE_OK)
        request.members = wire_parse_request(line, &error);
    send_reply(&request, status);
    json_decref(request.members);
    session->is_ending = true;
}

void connection_refuse(int socket, enum status status, const char *message)
{
    uint8_t line[REFUSAL_LINE_MAX];
    struct wire_writer writer = wire_writer_on(line, sizeof line);

    wire_begin_object(&writer, NULL);
    wire_put_error(&writer, status_code(status), message);
    wire_end_line(&writer);
    send(socket, writer.data, writer.size, MSG_DONTWAIT | MSG_NOSIGNAL);
}

void connection_serve(struct service *service, int socket)
{
    struct session *session = malloc(sizeof *session);

    if (!session) {
        connection_refuse(socket, STATUS_NO_MEMORY, "the daemon has no memory for another session");
        return;
    }
    memset(session, 0, offsetof(struct session, reply));
    session->service = service;
    session->task.is_abandoned = is_abandoned;
    session->task.dismiss = dismiss;
    session->loan.socket = socket;
    wire_init(&session->channel, socket);
    session->channel.before_sending = await_mounts;

    const enum status status = session_login(session, NULL);

    if (status != STATUS_OK)
        refuse_login(session, status);
    while (!session->is_ending && !atomic_load(&service->is_stopping))
        serve_request(session);
    /*
     * Flush before logout, so that a client which never reads still counts against its user's
     * limit.
     */
    if (!wire_flush(&session->channel) && session->mount)
        mount_stop(session->mount);
    session_drop_trace(session);
    if (session->is_mounted)
        mount_run(session->mount);
    session_logout(session);
    mount_free(session->mount);
    committer_notice(&service->committer);
    session_let_go(session);
    free(session);
}
