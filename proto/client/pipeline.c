/*
 * The queue of calls. The daemon answers in order, so requests carry no id: a reply belongs to the
 * oldest call that has none. A reply is decoded into its call's results as soon as it is received,
 * which may be in the middle of sending a later request; only its status waits to be collected.
 */
#include "client/call.h"

#include "base/list.h"

#include <stdlib.h>
#include <sys/socket.h>

#define LOST     "the connection to the daemon was lost"
#define NONSENSE "the daemon's reply makes no sense; is this Pentad's socket?"

static struct call *call_numbered(struct connection *connection, uint64_t number)
{
    return &connection->ring[number % CLIENT_RING_SIZE];
}

/* Closes the connection, and fails every call that has no reply. */
static void disconnect(struct connection *connection, const char *fault)
{
    if (!connection->fault)
        connection->fault = fault;
    shutdown(connection->channel.socket, SHUT_RDWR);
    for (; connection->answered < connection->issued; connection->answered++)
        call_numbered(connection, connection->answered)->status = PENTA_DISCONNECTED;
}

enum penta_status client_read_error(const json_t *object, const char **message)
{
    const json_t *error = json_object_get(object, "error");
    const char *code = wire_text(error, "code");

    *message = wire_text(error, "message");
    if (!error)
        return PENTA_OK;
    for (int status = STATUS_OK + 1; code && status < STATUS_AGAIN; status++) {
        if (strcmp(code, status_code((enum status)status)) == 0)
            return (enum penta_status)status;
    }
    return PENTA_IO;
}

enum penta_status client_receive_payload(struct reply *reply, uint8_t *bytes)
{
    const size_t size = reply->payload_size;

    reply->payload_size = 0;
    if (wire_receive_into(&reply->connection->channel, bytes, size) == WIRE_OK)
        return PENTA_OK;
    reply->connection->fault = LOST;
    return PENTA_DISCONNECTED;
}

/* Skips a payload that was not read, so that the next reply is found. */
static bool skip_payload(struct reply *reply)
{
    struct span part;

    for (; reply->payload_size > 0; reply->payload_size -= part.size) {
        if (wire_receive_in_place(&reply->connection->channel,
                                  MIN_OF(reply->payload_size, WIRE_IN_PLACE_MAX), &part) != WIRE_OK)
            return false;
    }
    return true;
}

/* Completes a call from its reply. False if the connection cannot go on. */
static bool complete(struct call *call, struct reply *reply)
{
    const char *message;

    if (!reply->members || wire_payload_size(reply->members, &reply->payload_size) != STATUS_OK)
        return false;
    call->status = client_read_error(reply->members, &message);
    if (call->status != PENTA_OK && call->failed_action)
        *call->failed_action = wire_number(reply->members, "action");
    if (call->status == PENTA_OK && call->decode)
        call->status = call->decode(call, reply);
    if (call->status == PENTA_DISCONNECTED)
        return false;
    call->message = message ? strdup(message) : NULL;
    reply->connection->answered++;
    return skip_payload(reply);
}

static void receive_reply(struct connection *connection)
{
    struct span line;
    json_error_t error;
    const enum wire_result result = wire_receive_line(&connection->channel, &line);

    if (result != WIRE_OK || connection->answered == connection->issued) {
        disconnect(connection, result == WIRE_CLOSED || result == WIRE_CUT ? LOST : NONSENSE);
        return;
    }
    *span_copy((uint8_t *)connection->reply_line, line) = '\0';

    struct reply reply = {.connection = connection, .members = wire_parse(line, &error)};

    if (!complete(call_numbered(connection, connection->answered), &reply))
        disconnect(connection, NONSENSE);
    json_decref(reply.members);
}

bool client_drain(struct wire_channel *channel)
{
    struct connection *connection = CONTAINER_OF(channel, struct connection, channel);

    do
        receive_reply(connection);
    while (!connection->fault && wire_has_line(channel));
    return !connection->fault;
}

static void receive_through(struct connection *connection, uint64_t number)
{
    while (connection->answered <= number) {
        /* While replies are buffered, requests can wait. Flushing can receive replies. */
        if (!wire_has_line(&connection->channel))
            wire_flush(&connection->channel);
        if (connection->answered <= number)
            receive_reply(connection);
    }
}

/* Waits for a call's reply, and sets the session's message if it failed. */
static enum penta_status await(struct connection *connection, uint64_t number)
{
    struct call *call = call_numbered(connection, number);

    receive_through(connection, number);
    if (call->message)
        client_fail(connection, call->status, "%s", call->message);
    else if (call->status == PENTA_DISCONNECTED)
        client_fail(connection, call->status, "%s", connection->fault);
    else if (call->status != PENTA_OK)
        client_fail(connection, call->status, "%s", status_message((enum status)call->status));
    free(call->message);
    call->message = NULL;
    return call->status;
}

/* Waits for the latest call, and takes it off the queue. */
static enum penta_status await_last(struct connection *connection)
{
    const uint64_t number = connection->issued - 1;
    const enum penta_status status = await(connection, number);

    connection->issued = number;
    connection->answered = number;
    return status;
}

enum penta_status client_await_further_reply(struct connection *connection, const struct call *call)
{
    *call_numbered(connection, connection->issued++) = call ? *call : (struct call){0};
    return await_last(connection);
}

static uint64_t now_ms(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

/* Sends the latest call again and again while it is busy. A busy request has changed nothing. */
static void wait_in_steps(const struct request *request)
{
    struct connection *connection = request->session->connection;
    const uint64_t number = connection->issued - 1;
    const uint64_t deadline_ms = now_ms() + connection->wait_ms;
    struct call *call = call_numbered(connection, number);

    for (;;) {
        const uint64_t sent_ms = now_ms();

        wire_send(&connection->channel, wire_written(&request->line), request->payload);
        receive_through(connection, number);

        /* What the daemon has refused without waiting, no wait will help. */
        const bool has_waited = now_ms() - sent_ms >= CLIENT_WAIT_STEP_MS;

        if (call->status != PENTA_BUSY || !has_waited || now_ms() >= deadline_ms ||
            connection->fault || connection->is_cancelled(connection->cancel_context))
            return;
        free(call->message);
        call->message = NULL;
        connection->answered = number;
    }
}

void penta_set_cancel(struct penta *session, bool (*is_cancelled)(void *context), void *context)
{
    session->connection->is_cancelled = is_cancelled;
    session->connection->cancel_context = context;
}

enum penta_status client_submit(struct request *request, const struct call *call)
{
    struct connection *connection = request->session->connection;
    const bool is_pipelined = request->session->is_pipelined;

    wire_end_line(&request->line);
    if (request->line.overflowed)
        client_refuse(request, PENTA_TOO_LARGE, "the request is too long");
    if (connection->fault)
        client_refuse(request, PENTA_DISCONNECTED, connection->fault);
    if (is_pipelined && penta_pending(request->session) == PENTA_PIPELINE_MAX)
        client_refuse(request, PENTA_LIMIT, "the pipeline is full; collect some calls first");
    if (request->status != PENTA_OK)
        return request->status;

    const uint64_t number = connection->issued++;

    *call_numbered(connection, number) = call ? *call : (struct call){0};
    /* A failure to send shows when the reply is awaited, after any final error from the daemon. */
    if (request->waits_in_steps)
        wait_in_steps(request);
    else
        wire_send(&connection->channel, wire_written(&request->line), request->payload);
    return is_pipelined ? PENTA_OK : await_last(connection);
}

struct penta *penta_pipeline(struct penta *session)
{
    return &session->connection->pipelined;
}

size_t penta_pending(const struct penta *session)
{
    return (size_t)(session->connection->issued - session->connection->collected);
}

enum penta_status penta_collect(struct penta *session)
{
    struct connection *connection = session->connection;

    if (penta_pending(session) == 0)
        return client_fail(connection, PENTA_BAD_REQUEST, "there is no call to collect");
    return await(connection, connection->collected++);
}

void penta_flush(struct penta *session)
{
    if (!session->connection->fault)
        wire_flush(&session->connection->channel);
}
