/* Passes a mount's /dev/fuse descriptor to the daemon. */
#include "client/call.h"
#include "wire/passing.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

enum penta_status penta_mount_with(struct penta *session, int fuse, uint32_t flags)
{
    struct connection *connection = session->connection;

    if (session->is_pipelined || penta_pending(session) > 0)
        return client_fail(connection, PENTA_BAD_REQUEST, "a mount cannot be pipelined");
    if (fcntl(fuse, F_GETFD) < 0)
        return client_fail(connection, PENTA_BAD_REQUEST, "the descriptor is not open");

    struct request request = client_begin(session, "mount");

    client_put_flags(&request, flags, PENTA_CONCURRENT);

    enum penta_status status = client_submit(&request, NULL);

    if (status != PENTA_OK)
        return status;
    wire_send_descriptor(connection->channel.socket, fuse);
    status = client_await_further_reply(connection, NULL);
    if (status == PENTA_OK)
        connection->fault = "the session is a mount, and takes no more calls";
    return status;
}

enum penta_status penta_mount(struct penta *session, int fuse)
{
    return penta_mount_with(session, fuse, 0);
}

void penta_await_end(struct penta *session)
{
    struct pollfd watch = {.fd = session->connection->channel.socket, .events = POLLRDHUP};

    if (watch.fd >= 0)
        TEMP_FAILURE_RETRY(poll(&watch, 1, -1));
}
