/* A session's identity, and the services that ops ask of it. */
#include "server/session.h"

#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

_Static_assert(sizeof(gid_t) == sizeof(uint32_t), "SO_PEERGROUPS fills an array of uint32_t");

/* ---- Who is calling ---- */

static bool is_operator(uid_t uid)
{
    return uid == 0 || uid == geteuid();
}

bool session_caller_is_operator(int socket)
{
    struct ucred peer;
    socklen_t size = sizeof peer;

    return getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 && is_operator(peer.uid);
}

/* Returns 0 or an errno. The caller frees `*groups` either way. */
static int read_peer_groups(int socket, uint32_t **groups, size_t *count)
{
    socklen_t size = 0;

    *groups = NULL;
    *count = 0;
    if (getsockopt(socket, SOL_SOCKET, SO_PEERGROUPS, NULL, &size) == 0)
        return 0;
    if (errno != ERANGE)
        return errno;
    *groups = malloc(size);
    if (!*groups || getsockopt(socket, SOL_SOCKET, SO_PEERGROUPS, *groups, &size) != 0)
        return errno;
    *count = size / sizeof **groups;
    return 0;
}

void session_logout(struct session *session)
{
    struct pool *pool = &session->service->pool;

    pool_repay(pool, &session->loan);
    pool_leave(pool, &session->loan);
    session_drop_source(session);
    if (session->user != session->live)
        lfs_logout(session->user);
    lfs_logout(session->live);
    session->user = session->live = NULL;
}

enum status session_login(struct session *session, const char *as)
{
    const int socket = session->channel.socket;
    struct ucred peer;
    socklen_t size = sizeof peer;
    uint32_t *groups;

    session_logout(session);
    if (getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0)
        return task_fail_errno(&session->task, errno, "the caller", "cannot identify");
    session->uid = peer.uid;
    session->gid = peer.gid;
    session->caller_is_operator = is_operator(peer.uid);

    struct lfs_caller caller = {
        .uid = peer.uid,
        .gid = peer.gid,
        .pid = (uint32_t)peer.pid,
        .is_operator = session->caller_is_operator,
    };
    struct lfs_session *user = NULL;
    const int error = read_peer_groups(socket, &groups, &caller.group_count);

    caller.groups = groups;

    const enum status status =
        error != 0 ? task_fail_errno(&session->task, error, "the caller", "cannot read its groups")
                   : lfs_login(session->service->lfs, &session->task, &caller, as, &user);

    free(groups);
    TRY(status);
    session->user = session->live = user;
    return pool_join(&session->service->pool, &session->loan, lfs_user_name(user));
}

/* ---- What ops may ask for ---- */

uint8_t *session_borrow(struct session *session, size_t size)
{
    struct pool *pool = &session->service->pool;

    if (!pool_try_borrow(pool, &session->loan, size)) {
        wire_flush(&session->channel);
        pool_borrow(pool, &session->loan, size);
    }
    return session->loan.bytes;
}

enum status session_commit(struct session *session)
{
    loan_set_stalled(&session->loan, true);
    wire_flush(&session->channel);
    loan_set_stalled(&session->loan, false);
    return committer_commit(&session->service->committer, &session->task);
}

void session_drop_source(struct session *session)
{
    lfs_logout(session->source);
    session->source = NULL;
}

/* The last one serves again, unless its snapshot has since been deleted. */
enum status session_enter_source(struct session *session, const char *name)
{
    struct lfs_info info;

    if (session->source && strcmp(session->source_name, name) == 0 &&
        lfs_stat(session->source, &(struct lfs_where){.path = "/"}, &info) == STATUS_OK)
        return STATUS_OK;
    session_drop_source(session);
    task_reset(&session->task);
    snprintf(session->source_name, sizeof session->source_name, "%s", name);
    return lfs_enter_snapshot(session->live, name, &session->source);
}

enum status session_keep_alive(struct session *session)
{
    if (!session->caller_is_operator)
        return TASK_FAIL(&session->task, STATUS_DENIED, "only the operator keeps a daemon alive");
    session->service->keeping += !session->keeps_alive;
    session->keeps_alive = true;
    return STATUS_OK;
}

void session_let_go(struct session *session)
{
    struct service *service = session->service;

    if (session->keeps_alive && --service->keeping == 0 && service->is_transient)
        atomic_store(&service->is_unwanted, true);
}

/* ---- Hiding the locations of volumes from users ---- */

/* Finds the location where it is the subject of a clause, as in "LOCATION: cannot read". */
static const char *find_subject(const char *cause, const char *location, size_t *length)
{
    const size_t whole = strlen(location);

    for (const char *at = cause; whole > 0 && *at != '\0'; at++) {
        if (at != cause && at[-1] != ' ' && at[-1] != '(')
            continue;
        *length = strnlen(at, whole);
        /* A long cause is cut off, perhaps within the location. */
        if (strncmp(at, location, *length) == 0 &&
            (at[*length] == ':' || (size_t)(at - cause) + *length == TASK_CAUSE_SIZE - 1))
            return at;
    }
    return NULL;
}

void session_conceal_locations(struct session *session, enum status status)
{
    const bool may_be_of_device = status == STATUS_IO || status == STATUS_NO_SPACE ||
                                  status == STATUS_READ_ONLY || status == STATUS_TOO_LARGE ||
                                  status == STATUS_DAMAGED;

    if (!may_be_of_device || (session->user && lfs_is_operator(session->user)))
        return;

    struct store_report report = {0};

    lfs_report(session->service->lfs, &report);
    for (size_t i = 0; i < report.volume_count; i++) {
        const char *cause = task_cause(&session->task, status);
        size_t length;
        const char *at = find_subject(cause, report.volumes[i].location, &length);

        if (at)
            task_explain(&session->task, status, "%.*svolume %s%s", (int)(at - cause), cause,
                         report.volumes[i].name, at + length);
    }
}

/* ---- What mounts need of the daemon ---- */

static void notice(struct mounts *mounts)
{
    committer_notice(&CONTAINER_OF(mounts, struct service, mounts)->committer);
}

static enum status commit(struct mounts *mounts, struct task *task)
{
    return committer_commit(&CONTAINER_OF(mounts, struct service, mounts)->committer, task);
}

static void committed(struct committer *committer)
{
    mounts_note_commit(&CONTAINER_OF(committer, struct service, committer)->mounts);
}

void service_init_mounts(struct service *service, const char *socket)
{
    service->committer.committed = committed;
    service->mounts =
        (struct mounts){.lfs = service->lfs, .notice = notice, .commit = commit, .socket = socket};
    mounts_init(&service->mounts);
}
