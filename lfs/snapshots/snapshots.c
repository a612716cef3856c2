/*
 * Requests on snapshots and backups, and entering a snapshot.
 *
 * A session in a snapshot has a whole `struct lfs` to itself: a small, read-only view. It also has
 * a clone of its session in the live store, which says who the user is now and what they may read.
 */
#include "lfs/session.h"
#include "lfs/store.h"
#include "lfs/users/login.h"
#include "lfs/users/table.h"

static void invalidate_sessions(struct lfs *lfs, const char *snapshot)
{
    disable_enter(&lfs->users_disable);
    LIST_EACH (link, &lfs->snapshot_sessions) {
        struct snapshot_state *state = CONTAINER_OF(link, struct snapshot_state, link);

        if (strcmp(state->snapshot, snapshot) == 0)
            state->is_deleted = true;
    }
    disable_leave(&lfs->users_disable);
}

enum status lfs_snapshot(struct lfs_session *session, struct snapshot_request *request)
{
    struct lfs *lfs = live_store(session);

    TRY(request->op == SNAPSHOT_NEXT ? session_check(session)
                                     : require_operator(session, "manages snapshots"));
    if (request->op == SNAPSHOT_NEXT_MEASURED && request->info.generation == 0)
        bfs_sync(lfs->bfs, session->task); /* only a commit updates the dead lists; it may fail */
    if (request->op != SNAPSHOT_DELETE)
        return bfs_snapshot(lfs->bfs, session->task, request);

    /* Before its blocks are freed, and again for the sessions that entered it meanwhile. */
    invalidate_sessions(lfs, request->name);

    const enum status status = bfs_snapshot(lfs->bfs, session->task, request);

    invalidate_sessions(lfs, request->name);
    return status;
}

enum status lfs_backup(struct lfs_session *session, struct backup *backup)
{
    TRY(require_operator(session, "makes backups"));
    return bfs_backup(session->lfs->bfs, session->task, LFS_UPKEEP_CORE, backup);
}

/* ---- Sessions in a snapshot ---- */

static enum status snapshot_state_new(struct lfs_session *live, const char *snapshot,
                                      struct snapshot_state **out)
{
    struct lfs *lfs = live->lfs;
    struct active_user *active = live->parent->active;
    struct snapshot_state *state = calloc(1, sizeof *state);

    if (!state)
        return STATUS_NO_MEMORY;
    snprintf(state->snapshot, sizeof state->snapshot, "%s", snapshot);
    disable_enter(&lfs->users_disable);
    const bool has_room = active->snapshot_sessions < LFS_SNAPSHOT_SESSIONS_MAX;
    if (has_room) {
        active->snapshot_sessions++;
        state->active = (struct active_user){active->user, .sessions = 1};
        list_append(&lfs->snapshot_sessions, &state->link);
    }
    disable_leave(&lfs->users_disable);
    if (!has_room) {
        free(state);
        return TASK_FAIL(live->task, STATUS_LIMIT, "a user has at most %d sessions in snapshots",
                         LFS_SNAPSHOT_SESSIONS_MAX);
    }
    *out = state;
    return STATUS_OK;
}

/* The account's index may have been another user's when the snapshot was made. */
static enum status require_tree(struct lfs_session *in_snapshot)
{
    enum status status = BFS_NOT_RUN;
    struct bfs_file *account;

    while (bfs_transact(in_snapshot->bfs, BFS_TO_READ, 0, &status))
        status = account_latch(in_snapshot, in_snapshot->user, false, &account);
    if (status == STATUS_STALE_LINK)
        return TASK_FAIL(in_snapshot->task, STATUS_NOT_FOUND,
                         "%s was not yet a user when snapshot %s was made", in_snapshot->user->name,
                         in_snapshot->lfs->snapshot_state->snapshot);
    return status;
}

static enum status enter(struct lfs *view, struct lfs_session *session,
                         struct lfs_session **in_snapshot)
{
    TRY(session_new(view, session->task, in_snapshot));
    (*in_snapshot)->active = &view->snapshot_state->active;
    (*in_snapshot)->user = (*in_snapshot)->tree = &view->snapshot_state->active.user;
    (*in_snapshot)->caller = session->caller;
    TRY(require_tree(*in_snapshot));
    return session_attach_live(*in_snapshot, session->parent);
}

enum status lfs_enter_snapshot(struct lfs_session *session, const char *name,
                               struct lfs_session **in_snapshot)
{
    struct lfs_session *entered = NULL;
    struct lfs *view = NULL;
    struct snapshot_state *own;

    assert(session->parent->active && !session->live);
    TRY(session_check(session));
    TRY(snapshot_state_new(session, name, &own));

    enum status status =
        store_open_view(session->lfs, session->task, name, LFS_SNAPSHOT_CORE, &view);

    if (status == STATUS_OK) {
        view->snapshot_state = own;
        status = enter(view, session, &entered);
    }
    if (status == STATUS_OK) {
        *in_snapshot = entered;
        return STATUS_OK;
    }
    lfs_logout(entered);
    lfs_stop(view);
    snapshot_state_free(own, session);
    return status;
}

enum status lfs_browse_snapshot(struct lfs_session *session, const char *name, uint32_t tag,
                                struct lfs_session **in_snapshot)
{
    assert(tag >= 1 && tag <= LFS_NODE_TAG_MAX);
    if (session->live)
        return TASK_FAIL(session->task, STATUS_NOT_FOUND, "a snapshot has no snapshots");
    TRY(lfs_enter_snapshot(session, name, in_snapshot));
    (*in_snapshot)->top = session->parent->top;
    (*in_snapshot)->tag = tag;
    return STATUS_OK;
}
