/* Sessions: which user a caller is, and who is at work. */
#include "lfs/state.h"

#include <inttypes.h>

/* How well a user suits a caller, from not at all to best. */
enum suitability {
    SUITS_NOT,
    SUITS_BY_OTHER_GROUP,
    SUITS_BY_OWN_GROUP,
    SUITS_THE_OPERATOR,
    SUITS_BY_UID,
};

static enum suitability suitability(const struct user *user, const struct lfs_caller *caller)
{
    if (user->binding == LFS_BY_UID && user->bound_to == caller->uid)
        return SUITS_BY_UID;
    if (caller->is_operator)
        return user->is_first ? SUITS_THE_OPERATOR : SUITS_NOT;
    if (user->binding != LFS_BY_GID)
        return SUITS_NOT;
    if (user->bound_to == caller->gid)
        return SUITS_BY_OWN_GROUP;
    for (size_t i = 0; i < caller->group_count; i++) {
        if (user->bound_to == caller->groups[i])
            return SUITS_BY_OTHER_GROUP;
    }
    return SUITS_NOT;
}

/* Within the disable. Of two that suit as well, the first by name. */
static struct member *member_for(struct lfs *lfs, const struct lfs_caller *caller)
{
    enum suitability best_suits = SUITS_NOT;
    struct member *best = NULL;

    LIST_EACH (link, &lfs->members) {
        struct member *member = CONTAINER_OF(link, struct member, link);
        const enum suitability suits = suitability(&member->user, caller);
        if (suits > best_suits) {
            best = member;
            best_suits = suits;
        }
    }
    return best;
}

enum status session_new(struct lfs *lfs, struct task *task, struct lfs_session **out)
{
    struct lfs_session *session = calloc(1, sizeof *session);

    if (!session)
        return STATUS_NO_MEMORY;
    session->lfs = lfs;
    session->task = task;
    session->trunk = session;
    session->handles_max = LFS_HANDLES_MAX;
    list_init(&session->link);

    const enum status status = bfs_task_new(lfs->bfs, task, &session->bfs);

    if (status != STATUS_OK) {
        free(session);
        return status;
    }
    watch_init(session);
    *out = session;
    return STATUS_OK;
}

enum status lfs_clone_session(struct lfs_session *session, struct task *task,
                              struct lfs_session **out)
{
    TRY(session_new(session->lfs, task, out));
    (*out)->trunk = session;
    (*out)->user = (*out)->tree = session->user;
    (*out)->caller = session->caller;
    bfs_task_join((*out)->bfs, session->bfs);

    const enum status status =
        session->present ? past_attach(*out, session->present->trunk) : STATUS_OK;

    if (status != STATUS_OK)
        lfs_logout(*out);
    return status;
}

/* Within the disable. */
static enum status enrol(struct lfs_session *session, const struct lfs_caller *caller,
                         const char *as)
{
    struct lfs *lfs = session->lfs;
    struct member *own = member_for(lfs, caller);
    struct member *member = as ? member_named(lfs, as) : own;

    if (as && (!member || member->leaving))
        return no_such_user(session, as);
    if (!member || member->leaving)
        return TASK_FAIL(session->task, STATUS_DENIED,
                         "uid %" PRIu32 " is not a user of this store; its operator can add you",
                         caller->uid);
    if (member->sessions == LFS_USER_SESSIONS_MAX)
        return TASK_FAIL(session->task, STATUS_LIMIT, "a user has at most %d sessions",
                         LFS_USER_SESSIONS_MAX);
    member->sessions++;
    session->member = member;
    session->user = session->tree = &member->user;
    bfs_task_act_for(session->bfs, member->user.account);
    session->came_by_binding = !caller->is_operator;
    session->caller = (struct lfs_caller){caller->uid, caller->gid, caller->pid,
                                          .is_operator = caller->is_operator && member == own};
    session->number = ++lfs->last_session;
    clock_gettime(CLOCK_REALTIME, &session->since);
    list_append(&lfs->sessions, &session->link);
    return STATUS_OK;
}

enum status lfs_login(struct lfs *lfs, struct task *task, const struct lfs_caller *caller,
                      const char *as, struct lfs_session **out)
{
    struct lfs_session *session;

    if (as && !caller->is_operator)
        return TASK_FAIL(task, STATUS_DENIED, "only the operator may act as another user");
    TRY(session_new(lfs, task, &session));
    disable_enter(&lfs->users_disable);
    const enum status status = enrol(session, caller, as);
    disable_leave(&lfs->users_disable);
    if (status == STATUS_OK)
        *out = session;
    else
        lfs_logout(session);
    return status;
}

void lfs_logout(struct lfs_session *session)
{
    if (!session)
        return;
    if (session->watch.watcher)
        lfs_watch(session, NULL);
    for (uint32_t number = 1; number <= session->handle_capacity; number++)
        handle_drop(session, number);
    if (session->member) {
        disable_enter(&session->lfs->users_disable);
        list_remove(&session->link);
        session->member->sessions--;
        event_announce(&session->lfs->users_changed);
        disable_leave(&session->lfs->users_disable);
    }
    free(session->handles);
    bfs_task_free(session->bfs);
    if (session->present && session->trunk == session)
        past_end(session->lfs, session->present);
    lfs_logout(session->present);
    free(session);
}

const char *lfs_user_name(const struct lfs_session *session)
{
    return session->user->name;
}

bool lfs_is_operator(const struct lfs_session *session)
{
    return session->caller.is_operator;
}

enum status session_check(struct lfs_session *session)
{
    if (session->trunk->dismissed)
        return TASK_FAIL(session->task, STATUS_DENIED, "the operator has ended this session");
    if (session->lfs->past && session->lfs->past->is_void)
        return TASK_FAIL(session->task, STATUS_NOT_FOUND, "snapshot %s has been deleted",
                         session->lfs->past->snapshot);
    return session->present ? session_check(session->present) : STATUS_OK;
}

enum status require_operator(struct lfs_session *session, const char *does)
{
    if (session->present)
        return TASK_FAIL(session->task, STATUS_READ_ONLY, "not possible in a snapshot");
    if (!lfs_is_operator(session))
        return TASK_FAIL(session->task, STATUS_DENIED, "only the operator %s", does);
    return session_check(session);
}

void sessions_dismiss(struct lfs *lfs, const struct member *member, bool all)
{
    LIST_EACH (link, &lfs->sessions) {
        struct lfs_session *session = CONTAINER_OF(link, struct lfs_session, link);
        if (session->member != member || !(all || session->came_by_binding))
            continue;
        session->dismissed = true;
        if (session->task->dismiss)
            session->task->dismiss(session->task);
    }
}

/* ---- Who is at work ---- */

static const struct handle *held_at(const struct lfs_session *session, uint32_t slot)
{
    const struct handle *handle = session->handles[slot];

    return handle && handle->is_held ? handle : NULL;
}

static void list_session(const struct lfs_session *asker, const struct lfs_session *session,
                         struct lfs_session_lister *lister)
{
    const bool shows_paths = lfs_is_operator(asker) || session->member == asker->member;
    struct lfs_session_info info = {
        .number = session->number,
        .user = session->user->name,
        .uid = session->caller.uid,
        .pid = session->caller.pid,
        .since = session->since,
        .is_this = session == asker,
    };

    for (uint32_t slot = 0; slot < session->handle_capacity; slot++)
        info.handles += held_at(session, slot) != NULL;
    lister->take(lister, &info);
    for (uint32_t slot = 0; slot < session->handle_capacity; slot++) {
        const struct handle *handle = held_at(session, slot);
        if (handle && !lister->take_file(lister, shows_paths ? handle->path : NULL, handle->mode))
            break;
    }
}

void lfs_list_sessions(struct lfs_session *session, struct lfs_session_lister *lister)
{
    disable_enter(&session->lfs->users_disable);
    LIST_EACH (link, &session->lfs->sessions)
        list_session(session, CONTAINER_OF(link, struct lfs_session, link), lister);
    disable_leave(&session->lfs->users_disable);
}
