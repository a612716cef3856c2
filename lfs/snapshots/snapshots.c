/*
 * Snapshots as users meet them.
 *
 * A session in a snapshot has a whole store to itself: a small, read-only view. Beside it stands a
 * branch in the store as it is, which says who the user is now and what they may read.
 */
#include "lfs/state.h"

static void void_pasts(struct lfs *lfs, const char *snapshot)
{
    disable_enter(&lfs->users_disable);
    LIST_EACH (link, &lfs->pasts) {
        struct past *past = CONTAINER_OF(link, struct past, link);

        if (strcmp(past->snapshot, snapshot) == 0)
            past->is_void = true;
    }
    disable_leave(&lfs->users_disable);
}

enum status lfs_snapshot(struct lfs_session *session, struct snapshot_request *request)
{
    struct lfs *lfs = present_store(session);

    TRY(request->op == SNAPSHOT_NEXT ? session_check(session)
                                     : require_operator(session, "manages snapshots"));
    if (request->op == SNAPSHOT_NEXT_MEASURED && request->info.generation == 0)
        bfs_sync(lfs->bfs, session->task); /* what dies is listed by a commit, if one can be made */
    if (request->op != SNAPSHOT_DELETE)
        return bfs_snapshot(lfs->bfs, session->task, request);

    /* Before its records go, and again for the sessions that entered it meanwhile. */
    void_pasts(lfs, request->name);

    const enum status status = bfs_snapshot(lfs->bfs, session->task, request);

    void_pasts(lfs, request->name);
    return status;
}

enum status lfs_backup(struct lfs_session *session, struct backup *backup)
{
    TRY(require_operator(session, "makes backups"));
    return bfs_backup(session->lfs->bfs, session->task, LFS_UPKEEP_CORE, backup);
}

/* ---- Sessions in a snapshot ---- */

enum status past_attach(struct lfs_session *past, struct lfs_session *present)
{
    struct lfs_session *branch;

    TRY(lfs_clone_session(present, past->task, &branch));
    past->present = branch;
    bfs_task_check_rights_by(past->bfs, branch->bfs);
    return STATUS_OK;
}

static enum status past_new(struct lfs_session *present, const char *snapshot, struct past **out)
{
    struct lfs *lfs = present->lfs;
    struct past *past = calloc(1, sizeof *past);

    if (!past)
        return STATUS_NO_MEMORY;
    snprintf(past->snapshot, sizeof past->snapshot, "%s", snapshot);
    disable_enter(&lfs->users_disable);
    const bool has_room = present->member->pasts < LFS_SNAPSHOT_SESSIONS_MAX;
    if (has_room) {
        present->member->pasts++;
        past->member = (struct member){present->member->user, .sessions = 1};
        list_append(&lfs->pasts, &past->link);
    }
    disable_leave(&lfs->users_disable);
    if (!has_room) {
        free(past);
        return TASK_FAIL(present->task, STATUS_LIMIT, "a user has at most %d sessions in snapshots",
                         LFS_SNAPSHOT_SESSIONS_MAX);
    }
    *out = past;
    return STATUS_OK;
}

static void past_free(struct past *past, struct lfs_session *present)
{
    disable_enter(&present->lfs->users_disable);
    present->trunk->member->pasts--;
    list_remove(&past->link);
    disable_leave(&present->lfs->users_disable);
    free(past);
}

void past_end(struct lfs *view, struct lfs_session *present)
{
    past_free(view->past, present);
    lfs_stop(view);
}

/* An account's index may have been another user's then. */
static enum status require_tree(struct lfs_session *past)
{
    enum status status = STATUS_AGAIN;
    struct bfs_file *account;

    while (bfs_transact(past->bfs, BFS_TO_READ, 0, &status))
        status = account_reach(past, past->user, false, &account);
    if (status == STATUS_STALE_LINK)
        return TASK_FAIL(past->task, STATUS_NOT_FOUND,
                         "%s was not yet a user when snapshot %s was made", past->user->name,
                         past->lfs->past->snapshot);
    return status;
}

static enum status enter(struct lfs *view, struct lfs_session *session, struct lfs_session **past)
{
    TRY(session_new(view, session->task, past));
    (*past)->member = &view->past->member;
    (*past)->user = (*past)->tree = &view->past->member.user;
    (*past)->caller = session->caller;
    TRY(require_tree(*past));
    return past_attach(*past, session);
}

enum status lfs_enter_snapshot(struct lfs_session *session, const char *name,
                               struct lfs_session **past)
{
    struct lfs_session *entered = NULL;
    struct lfs *view = NULL;
    struct past *own;

    assert(session->member && !session->present);
    TRY(session_check(session));
    TRY(past_new(session, name, &own));

    enum status status =
        store_open_view(session->lfs, session->task, name, LFS_SNAPSHOT_CORE, &view);

    if (status == STATUS_OK) {
        view->past = own;
        status = enter(view, session, &entered);
    }
    if (status == STATUS_OK) {
        *past = entered;
        return STATUS_OK;
    }
    lfs_logout(entered);
    lfs_stop(view);
    past_free(own, session);
    return status;
}
