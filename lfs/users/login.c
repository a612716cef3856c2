/* Starting and ending sessions, and deciding which user a caller is. */
#include "login.h"

#include "table.h"

#include "lfs/handles.h"
#include "lfs/watch.h"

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
static struct active_user *active_user_for(struct lfs *lfs, const struct lfs_caller *caller)
{
    enum suitability best_suits = SUITS_NOT;
    struct active_user *best = NULL;

    LIST_EACH (link, &lfs->active_users) {
        struct active_user *active = CONTAINER_OF(link, struct active_user, link);
        const enum suitability suits = suitability(&active->user, caller);
        if (suits > best_suits) {
            best = active;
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
    session->parent = session;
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

enum status session_attach_live(struct lfs_session *in_snapshot, struct lfs_session *live)
{
    struct lfs_session *clone;

    TRY(lfs_clone_session(live, in_snapshot->task, &clone));
    in_snapshot->live = clone;
    bfs_task_check_rights_by(in_snapshot->bfs, clone->bfs);
    return STATUS_OK;
}

enum status lfs_clone_session(struct lfs_session *session, struct task *task,
                              struct lfs_session **out)
{
    TRY(session_new(session->lfs, task, out));
    (*out)->parent = session;
    (*out)->user = (*out)->tree = session->user;
    (*out)->caller = session->caller;
    bfs_task_join((*out)->bfs, session->bfs);

    const enum status status =
        session->live ? session_attach_live(*out, session->live->parent) : STATUS_OK;

    if (status != STATUS_OK)
        lfs_logout(*out);
    return status;
}

/* Within the disable. */
static enum status register_session(struct lfs_session *session, const struct lfs_caller *caller,
                                    const char *as)
{
    struct lfs *lfs = session->lfs;
    struct active_user *own = active_user_for(lfs, caller);
    struct active_user *active = as ? active_user_named(lfs, as) : own;

    if (as && (!active || active->leaving))
        return no_such_user(session, as);
    if (!active || active->leaving)
        return TASK_FAIL(session->task, STATUS_DENIED,
                         "uid %" PRIu32 " is not a user of this store; its operator can add you",
                         caller->uid);
    if (active->sessions == LFS_USER_SESSIONS_MAX)
        return TASK_FAIL(session->task, STATUS_LIMIT, "a user has at most %d sessions",
                         LFS_USER_SESSIONS_MAX);
    active->sessions++;
    session->active = active;
    session->user = session->tree = &active->user;
    bfs_task_act_for(session->bfs, active->user.account);
    session->came_by_binding = !caller->is_operator;
    session->caller = (struct lfs_caller){caller->uid, caller->gid, caller->pid,
                                          .is_operator = caller->is_operator && active == own};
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
    const enum status status = register_session(session, caller, as);
    disable_leave(&lfs->users_disable);
    if (status == STATUS_OK)
        *out = session;
    else
        lfs_logout(session);
    return status;
}

void snapshot_state_free(struct snapshot_state *state, struct lfs_session *live)
{
    disable_enter(&live->lfs->users_disable);
    live->parent->active->snapshot_sessions--;
    list_remove(&state->link);
    disable_leave(&live->lfs->users_disable);
    free(state);
}

void lfs_logout(struct lfs_session *session)
{
    if (!session)
        return;
    if (session->watch.watcher)
        lfs_watch(session, NULL);
    for (uint32_t number = 1; number <= session->handle_capacity; number++)
        handle_drop(session, number);
    if (session->active) {
        disable_enter(&session->lfs->users_disable);
        list_remove(&session->link);
        session->active->sessions--;
        event_announce(&session->lfs->users_changed);
        disable_leave(&session->lfs->users_disable);
    }
    free(session->handles);
    bfs_task_free(session->bfs);
    if (session->live && session->parent == session) {
        snapshot_state_free(session->lfs->snapshot_state, session->live);
        lfs_stop(session->lfs);
    }
    lfs_logout(session->live);
    free(session);
}
