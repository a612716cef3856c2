/*
 * The ops for mounts. The client passes the descriptors after a first reply,
 * so that no other read of a socket ever receives one, and a refusal comes before it is sent.
 */
#include "server/op.h"

#include <unistd.h>

static enum status receive(struct request *request, const char *what, int *descriptor)
{
    TRY(request_receive_descriptor(request, descriptor));
    if (*descriptor < 0)
        return REQUEST_REFUSE(
            request, "after \"ready\", send one byte with the descriptor of %s as SCM_RIGHTS",
            what);
    return STATUS_OK;
}

static enum status op_mount(struct request *request)
{
    struct session *session = request->session;
    const struct mount_options options = {
        .uid = (uint32_t)request_number(request, "uid", session->uid),
        .gid = (uint32_t)request_number(request, "gid", session->gid),
        .subdirectory = request_name(request, "subdir"),
        .is_concurrent = request_flag(request, "concurrent", false),
        .enforces_acls = request_flag(request, "acl", false),
        .is_snapshot = session->user != session->live,
    };
    struct mount *mount;
    int descriptor;

    if (wire_has_line(&session->channel))
        return REQUEST_REFUSE(request, "mount must be a session's last request");
    if (request_flag(request, "keep_alive", false))
        TRY(session_keep_alive(session));
    TRY(mount_new(&session->service->mounts, session->user, &session->task, &options, &mount));
    session->mount = mount;
    request_say_ready(request, request->reply);
    if (request_flag(request, "reconnect", false)) {
        TRY(receive(request, "the ledger", &descriptor));
        TRY(mount_adopt_ledger(mount, descriptor));
    }
    TRY(receive(request, "/dev/fuse", &descriptor));
    TRY(mount_start(mount, descriptor));
    session->is_mounted = session->is_ending = true;
    return STATUS_OK;
}

static enum status op_keep_alive(struct request *request)
{
    TRY(session_keep_alive(request->session));
    if (request->session->service->is_transient)
        wire_put_number(&request->reply, "pid", (uint64_t)getpid());
    return STATUS_OK;
}

static const struct member mount_members[] = {
    {"subdir", MEMBER_NAME, OPTIONAL, .most = LFS_PATH_MAX},
    {"uid", MEMBER_NUMBER, OPTIONAL, .most = UINT32_MAX - 1},
    {"gid", MEMBER_NUMBER, OPTIONAL, .most = UINT32_MAX - 1},
    {"acl", MEMBER_FLAG, .is_required = OPTIONAL},
    {"reconnect", MEMBER_FLAG, .is_required = OPTIONAL},
    {"keep_alive", MEMBER_FLAG, .is_required = OPTIONAL},
    {0},
};

const struct op ops_mount[] = {
    {"mount",
     op_mount,
     {members_concurrent, mount_members},
     .ends_on_failure = true,
     .is_early = true},
    {"keep_alive", op_keep_alive, .is_early = true},
    {0},
};
