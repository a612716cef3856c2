/* Handing a mount to the daemon. */
#include "client/call.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

/* If this fails, the end of the output makes the daemon answer. */
static void send_descriptor(int socket, int descriptor)
{
    _Alignas(struct cmsghdr) uint8_t control[CMSG_SPACE(sizeof descriptor)] = {0};
    char newline = '\n';
    const struct msghdr message = {
        .msg_iov = &(struct iovec){&newline, 1},
        .msg_iovlen = 1,
        .msg_control = control,
        .msg_controllen = sizeof control,
    };
    struct cmsghdr *header = CMSG_FIRSTHDR(&message);

    header->cmsg_len = CMSG_LEN(sizeof descriptor);
    header->cmsg_level = SOL_SOCKET;
    header->cmsg_type = SCM_RIGHTS;
    memcpy(CMSG_DATA(header), &descriptor, sizeof descriptor);
    if (TEMP_FAILURE_RETRY(sendmsg(socket, &message, MSG_NOSIGNAL)) != 1)
        shutdown(socket, SHUT_WR);
}

enum penta_status penta_mount(struct penta *session, int fuse)
{
    struct connection *connection = session->connection;

    if (session->is_pipelined || penta_pending(session) > 0)
        return client_fail(connection, PENTA_BAD_REQUEST, "a mount cannot be pipelined");
    if (fcntl(fuse, F_GETFD) < 0)
        return client_fail(connection, PENTA_BAD_REQUEST, "the descriptor is not open");

    struct request request = client_begin(session, "mount");
    enum penta_status status = client_submit(&request, NULL);

    if (status != PENTA_OK)
        return status;
    send_descriptor(connection->channel.socket, fuse);
    status = client_await_further_reply(connection);
    if (status == PENTA_OK)
        connection->fault = "the session is a mount, and takes no more calls";
    return status;
}

void penta_await_end(struct penta *session)
{
    struct pollfd watch = {.fd = session->connection->channel.socket, .events = POLLRDHUP};

    if (watch.fd >= 0)
        TEMP_FAILURE_RETRY(poll(&watch, 1, -1));
}
