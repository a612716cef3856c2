/* Opening and closing a session, and the getters that need no request. */
#include "client/call.h"

#include "wire/address.h"

#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#define X(name, code, message)                                                                     \
    _Static_assert((int)PENTA_##name == (int)STATUS_##name, "penta.h must mirror " #name);
STATUS_TABLE(X)
#undef X

_Static_assert(PENTA_TRANSFER_MAX == WIRE_PAYLOAD_MAX, "a transfer is one payload");
_Static_assert(PENTA_EXTENTS_MAX == WIRE_EXTENTS_MAX, "penta_extents() is one request");

const char *penta_status_code(enum penta_status status)
{
    return (unsigned)status < STATUS_AGAIN ? status_code((enum status)status) : "unknown";
}

const char *penta_version(void)
{
    return PENTAD_VERSION;
}

enum penta_status client_fail(struct connection *connection, enum penta_status status,
                              const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(connection->message, sizeof connection->message, format, arguments);
    va_end(arguments);
    return status;
}

static void disconnect(struct connection *connection)
{
    if (connection->channel.socket >= 0)
        close(connection->channel.socket);
    wire_init(&connection->channel, -1);
    connection->fault = "the session is not connected";
}

struct penta *penta_new(void)
{
    struct connection *connection = calloc(1, sizeof *connection);

    if (!connection)
        return NULL;
    connection->direct = (struct penta){connection, false};
    connection->pipelined = (struct penta){connection, true};
    connection->channel.socket = -1;
    disconnect(connection);
    return &connection->direct;
}

void client_free_lasting(struct lasting *lasting)
{
    if (!lasting)
        return;
    close(lasting->fuse);
    close(lasting->ledger);
    free(lasting);
}

void penta_free(struct penta *session)
{
    if (!session)
        return;

    struct connection *connection = session->connection;

    for (uint64_t number = connection->collected; number < connection->answered; number++)
        free(connection->ring[number % CLIENT_RING_SIZE].message);
    disconnect(connection);
    client_free_lasting(connection->lasting);
    free(connection);
}

static enum penta_status dial(struct connection *connection, const struct sockaddr_un *address)
{
    const int descriptor = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    char reason[128];
    int error = descriptor < 0 ? errno : EINTR;

    wire_init(&connection->channel, descriptor);
    connection->channel.drain = client_drain;
    /* On a Unix socket an interrupted connect(2) has done nothing, and can be repeated. */
    while (error == EINTR)
        error = connect(descriptor, (const struct sockaddr *)address, sizeof *address) ? errno : 0;
    if (error == ENOENT || error == ECONNREFUSED)
        return client_fail(connection, PENTA_DISCONNECTED,
                           "%s: no daemon is listening; start one with 'pentad serve'",
                           address->sun_path);
    if (error != 0)
        return client_fail(connection, (enum penta_status)status_from_errno(error),
                           "%s: cannot connect: %s", address->sun_path,
                           strerror_r(error, reason, sizeof reason));
    connection->fault = NULL;
    return PENTA_OK;
}

static enum penta_status decode_hello(const struct call *call, struct reply *reply)
{
    (void)call;
    if (wire_decode_name(reply->members, "user") != STATUS_OK)
        return PENTA_DISCONNECTED;
    snprintf(reply->connection->user, sizeof reply->connection->user, "%s",
             wire_text(reply->members, "user"));
    return PENTA_OK;
}

static enum penta_status greet(struct connection *connection, const char *as, const char *snapshot)
{
    struct request request = client_begin(&connection->direct, "hello");

    wire_put_number(&request.line, "version", WIRE_VERSION);
    if (as)
        client_put_path(&request, "as", as);
    if (snapshot)
        client_put_path(&request, "at", snapshot);
    return client_submit(&request, &(struct call){.decode = decode_hello});
}

static enum penta_status begin(struct connection *connection, const struct sockaddr_un *address,
                               const char *as, const char *snapshot)
{
    enum penta_status status = dial(connection, address);

    if (status == PENTA_OK)
        status = greet(connection, as, snapshot);
    if (status != PENTA_OK)
        disconnect(connection);
    return status;
}

enum penta_status penta_connect(struct penta *session, const char *socket, const char *as)
{
    return penta_connect_at(session, socket, as, NULL);
}

enum penta_status penta_connect_at(struct penta *session, const char *socket, const char *as,
                                   const char *snapshot)
{
    struct connection *connection = session->connection;
    struct task task = {0};
    struct sockaddr_un address;

    if (connection->channel.socket >= 0)
        return client_fail(connection, PENTA_BAD_REQUEST, "a session connects only once");

    const enum status found = wire_address_to_call(&task, socket, &address);

    if (found != STATUS_OK)
        return client_fail(connection, (enum penta_status)found, "%s", task_cause(&task, found));

    struct greeting *greeting = &connection->greeting;

    wire_address_absolute(&address, greeting->socket);
    snprintf(greeting->as, sizeof greeting->as, "%s", as ? as : "");
    snprintf(greeting->snapshot, sizeof greeting->snapshot, "%s", snapshot ? snapshot : "");
    return begin(connection, &address, as, snapshot);
}

enum penta_status client_reconnect(struct connection *connection)
{
    const struct greeting *greeting = &connection->greeting;
    struct sockaddr_un address;

    disconnect(connection);
    if (wire_address_to_call(&(struct task){0}, greeting->socket, &address) != STATUS_OK)
        return PENTA_NAME_TOO_LONG;
    return begin(connection, &address, greeting->as[0] ? greeting->as : NULL,
                 greeting->snapshot[0] ? greeting->snapshot : NULL);
}

const char *penta_message(const struct penta *session)
{
    return session->connection->message;
}

const char *penta_user(const struct penta *session)
{
    return session->connection->user;
}

void penta_set_wait(struct penta *session, uint32_t milliseconds)
{
    session->connection->wait_ms = MIN_OF(milliseconds, PENTA_WAIT_MS_MAX);
}

const char *penta_reply_json(const struct penta *session)
{
    return session->connection->reply_line;
}

bool penta_json_name(const char *name, char *json, size_t size)
{
    struct wire_writer writer = wire_writer_on((uint8_t *)json, size);

    wire_put_name(&writer, NULL, name);
    if (writer.overflowed || writer.size == size)
        return false;
    json[writer.size] = '\0';
    return true;
}
