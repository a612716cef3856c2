/*
 * Tasks issue their own commands; one thread, the listener, takes all the answers.
 *
 * libnbd calls back with its handle locked, so no libnbd call is made within the disable.
 */
#include "dsm/drivers/connection.h"

#include "base/thread.h"

#include <poll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

/* A server that is serving its one client leaves the next without a greeting. */
#define GREETING_SECONDS 10

/* A server that owes answers and is silent for this long is given up. */
#define SILENCE_SECONDS 120

#define TICK_MS 1000

/* ---- The listener ---- */

static void wake_listener(const struct connection *connection)
{
    eventfd_write(connection->wake, 1);
}

/* Returns whether the server has been heard from. */
static bool listen_once(struct connection *connection, int timeout_ms)
{
    const unsigned direction = nbd_aio_get_direction(connection->nbd);
    struct pollfd watched[2] = {
        {direction != 0 ? nbd_aio_get_fd(connection->nbd) : -1,
         (short)((direction & LIBNBD_AIO_DIRECTION_READ ? POLLIN : 0) |
                 (direction & LIBNBD_AIO_DIRECTION_WRITE ? POLLOUT : 0)),
         0},
        {connection->wake, POLLIN, 0},
    };
    eventfd_t count;

    if (poll(watched, 2, timeout_ms) <= 0)
        return false;
    if (watched[1].revents != 0)
        eventfd_read(connection->wake, &count);
    /* If these fail the connection is dead, and libnbd has ended every command with an error. */
    if (watched[0].revents & ~POLLOUT)
        nbd_aio_notify_read(connection->nbd);
    else if (watched[0].revents != 0)
        nbd_aio_notify_write(connection->nbd);
    return watched[0].revents != 0;
}

static void *run_listener(void *argument)
{
    struct connection *connection = argument;

    for (uint64_t heard_ns = monotonic_ns();;) {
        disable_enter(&connection->disable);
        const bool closing = connection->is_closing;
        const bool waiting = connection->in_flight > 0;
        disable_leave(&connection->disable);
        if (closing)
            return NULL;
        if (listen_once(connection, waiting ? TICK_MS : -1) || !waiting)
            heard_ns = monotonic_ns();
        else if (monotonic_ns() - heard_ns > SILENCE_SECONDS * NS_PER_SECOND)
            shutdown(nbd_aio_get_fd(connection->nbd), SHUT_RDWR);
    }
}

/* ---- Opening and closing ---- */

static enum status cannot_connect(const struct connection *connection, struct task *task)
{
    const char *error = nbd_get_error();
    const char *reason = error ? strstr(error, ": ") : NULL; /* after the function's name */

    return TASK_FAIL(task, STATUS_IO, "%s: cannot connect: %s", connection->uri,
                     reason ? reason + 2 : "the server ended the connection");
}

static enum status handshake(struct connection *connection, struct task *task)
{
    const uint64_t deadline_ns = monotonic_ns() + GREETING_SECONDS * NS_PER_SECOND;
    struct nbd_handle *nbd = connection->nbd;

    /* The URI is the operator's, and may name the files that TLS needs. */
    if (nbd_set_uri_allow_local_file(nbd, true) != 0 ||
        nbd_aio_connect_uri(nbd, connection->uri) != 0)
        return cannot_connect(connection, task);
    while (nbd_aio_is_connecting(nbd)) {
        if (monotonic_ns() > deadline_ns)
            return TASK_FAIL(task, STATUS_BUSY,
                             "%s: no answer in %d seconds; is another client using the export?",
                             connection->uri, GREETING_SECONDS);
        if (nbd_poll(nbd, TICK_MS) < 0 && nbd_get_errno() != EINTR)
            return cannot_connect(connection, task);
    }
    return nbd_aio_is_ready(nbd) ? STATUS_OK : cannot_connect(connection, task);
}

static enum status establish(struct connection *connection, struct task *task)
{
    connection->wake = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (connection->wake < 0)
        return task_fail_errno(task, errno, connection->uri, "cannot connect");
    connection->nbd = nbd_create();
    if (!connection->nbd)
        return STATUS_NO_MEMORY;
    TRY(handshake(connection, task));

    const int error = thread_start(&connection->listener, run_listener, connection);
    return error == 0 ? STATUS_OK
                      : task_fail_errno(task, error, connection->uri, "cannot start a thread");
}

static void release(struct connection *connection)
{
    if (connection->nbd)
        nbd_close(connection->nbd);
    if (connection->wake >= 0)
        close(connection->wake);
    event_destroy(&connection->answered);
    disable_destroy(&connection->disable);
}

enum status connection_open(struct connection *connection, struct task *task, const char *uri)
{
    *connection = (struct connection){.uri = uri};
    disable_init(&connection->disable, RANK_DRIVE);
    event_init(&connection->answered);

    const enum status status = establish(connection, task);
    if (status != STATUS_OK)
        release(connection);
    return status;
}

void connection_close(struct connection *connection)
{
    disable_enter(&connection->disable);
    connection->is_closing = true;
    disable_leave(&connection->disable);
    wake_listener(connection);
    pthread_join(connection->listener, NULL);
    /* Wait a moment for the server to hang up, so that the export is free when this returns. */
    if (nbd_aio_disconnect(connection->nbd, 0) == 0) {
        while (!nbd_aio_is_closed(connection->nbd) && nbd_poll(connection->nbd, TICK_MS) > 0)
            continue;
    }
    release(connection);
}

static enum status is_lost(const struct connection *connection, struct task *task)
{
    return TASK_FAIL(task, STATUS_IO, "%s: the connection to the server is lost", connection->uri);
}

enum status connection_check(const struct connection *connection, struct task *task)
{
    return nbd_aio_is_dead(connection->nbd) || nbd_aio_is_closed(connection->nbd)
               ? is_lost(connection, task)
               : STATUS_OK;
}

/* ---- Command groups ---- */

static void note_error(struct command_group *group, int error)
{
    disable_enter(&group->connection->disable);
    if (group->error == 0)
        group->error = error;
    disable_leave(&group->connection->disable);
}

static int on_answer(void *data,
                     int *error) // NOLINT(readability-non-const-parameter): libnbd's type
{
    if (*error != 0)
        note_error(data, *error);
    return 1; /* retires the command */
}

/* libnbd calls this once for each command, whether or not it could be issued. */
static void on_end(void *data)
{
    struct command_group *group = data;
    struct connection *connection = group->connection;

    disable_enter(&connection->disable);
    connection->in_flight--;
    if (--group->pending == 0)
        event_announce(&connection->answered);
    disable_leave(&connection->disable);
}

nbd_completion_callback group_add(struct command_group *group)
{
    disable_enter(&group->connection->disable);
    group->connection->in_flight++;
    group->pending++;
    disable_leave(&group->connection->disable);
    return (nbd_completion_callback){.callback = on_answer, .user_data = group, .free = on_end};
}

void group_issued(struct command_group *group, int64_t cookie)
{
    const int error = cookie < 0 ? nbd_get_errno() : 0;

    if (cookie < 0)
        note_error(group, error != 0 ? error : EIO);
}

enum status group_await(struct command_group *group, struct task *task, const char *doing)
{
    struct connection *connection = group->connection;

    wake_listener(connection); /* it may have more to send now, and has silence to time */
    disable_enter(&connection->disable);
    while (group->pending > 0)
        disable_wait(&connection->disable, &connection->answered);
    disable_leave(&connection->disable);
    if (group->error == 0)
        return STATUS_OK;
    TRY(group->error == ENOTCONN ? is_lost(connection, task) : connection_check(connection, task));
    return TASK_FAIL(task, group->error == ENOSPC ? STATUS_NO_SPACE : STATUS_IO, "%s: %s: %s",
                     connection->uri, doing, strerror(group->error));
}
