/*
 * The op that turns a session into a mount. The descriptor comes after a first reply, so that no
 * other read of a socket ever takes one in, and so that a refusal comes before it is sent.
 */
#include "server/op.h"

#include <sys/socket.h>
#include <unistd.h>

static void notice(struct mounts *mounts)
{
    committer_notice(&CONTAINER_OF(mounts, struct service, mounts)->committer);
}

static enum status commit(struct mounts *mounts, struct task *task)
{
    return committer_commit(&CONTAINER_OF(mounts, struct service, mounts)->committer, task);
}

void service_init_mounts(struct service *service)
{
    service->mounts = (struct mounts){.lfs = service->lfs, .notice = notice, .commit = commit};
    mounts_init(&service->mounts);
}

/* -1 if the next byte brings none. There is room for just one, and the kernel drops any others. */
static int receive_descriptor(int socket)
{
    _Alignas(struct cmsghdr) uint8_t control[CMSG_SPACE(sizeof(int))];
    uint8_t byte;
    struct msghdr message = {
        .msg_iov = &(struct iovec){&byte, 1},
        .msg_iovlen = 1,
        .msg_control = control,
        .msg_controllen = CMSG_LEN(sizeof(int)),
    };
    const ssize_t received = TEMP_FAILURE_RETRY(recvmsg(socket, &message, MSG_CMSG_CLOEXEC));
    const struct cmsghdr *header = received == 1 ? CMSG_FIRSTHDR(&message) : NULL;
    int descriptor = -1;

    if (header && header->cmsg_type == SCM_RIGHTS && header->cmsg_len == CMSG_LEN(sizeof(int)))
        memcpy(&descriptor, CMSG_DATA(header), sizeof descriptor);
    return descriptor;
}

static void ask_for_descriptor(const struct request *request)
{
    struct wire_channel *channel = &request->session->channel;
    struct wire_writer first = request->reply;

    wire_put_flag(&first, "ready", true);
    wire_end_line(&first);
    wire_send(channel, wire_written(&first), (struct span){0});
    wire_flush(channel);
}

static enum status op_mount(struct request *request)
{
    struct session *session = request->session;
    struct mount *mount;

    if (wire_has_line(&session->channel))
        return REQUEST_REFUSE(request, "mount must be a session's last request");
    TRY(mount_new(&session->service->mounts, session->user, &session->task, session->uid,
                  session->gid, &mount));
    session->mount = mount;
    ask_for_descriptor(request);

    const int descriptor = receive_descriptor(session->channel.socket);

    if (descriptor < 0)
        return REQUEST_REFUSE(request, "after \"ready\", send one byte with the descriptor of "
                                       "/dev/fuse as SCM_RIGHTS");
    TRY(mount_start(mount, descriptor));
    session->is_mounted = session->is_ending = true;
    return STATUS_OK;
}

const struct op ops_mount[] = {
    {"mount", op_mount, .members = {NULL}, .is_vital = true},
    {0},
};
