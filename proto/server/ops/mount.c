/*
 * The op that turns a session into a mount. The client passes the descriptor after a first reply,
 * so that no other read of a socket ever receives one, and a refusal comes before it is sent.
 */
#include "server/op.h"

static enum status op_mount(struct request *request)
{
    struct session *session = request->session;
    struct mount *mount;

    if (wire_has_line(&session->channel))
        return REQUEST_REFUSE(request, "mount must be a session's last request");
    TRY(mount_new(&session->service->mounts, session->user, &session->task, session->uid,
                  session->gid, &mount));
    session->mount = mount;
    if (request_flag(request, "concurrent", false))
        mount_set_concurrent(mount);
    request_say_ready(request, request->reply);

    int descriptor;

    TRY(request_receive_descriptor(request, &descriptor));
    if (descriptor < 0)
        return REQUEST_REFUSE(request, "after \"ready\", send one byte with the descriptor of "
                                       "/dev/fuse as SCM_RIGHTS");
    TRY(mount_start(mount, descriptor));
    session->is_mounted = session->is_ending = true;
    return STATUS_OK;
}

const struct op ops_mount[] = {
    {"mount", op_mount, .members = {members_concurrent}, .ends_on_failure = true},
    {0},
};
