/* Snapshots, the views through which they and single commits are read, and backups. */
#include "bfs/state.h"

/* ---- Snapshots ---- */

static enum status reap_once(struct bfs_task *task, bool *more)
{
    TRY(fosm_reclaim(task->bfs->fosm, task->task, more));
    task->altered = *more;
    return STATUS_OK;
}

enum status snapshots_reap(struct bfs *bfs, struct task *task)
{
    enum status status = STATUS_OK;
    struct bfs_task *own;
    bool has_mended;

    if (bfs->read_only)
        return STATUS_OK;
    TRY(bfs_task_new(bfs, task, &own));
    for (bool more = true; more && status == STATUS_OK;) {
        while (bfs_transact(own, BFS_TO_CHANGE, 0, &status))
            status = reap_once(own, &more);
    }
    bfs_task_free(own);
    TRY(status);
    TRY(bfs_sync(bfs, task));
    return upkeep_mend(bfs, task, false, &has_mended); /* a list may have been damaged */
}

static enum status change_held(struct bfs *bfs, struct task *task, struct snapshot_request *request)
{
    TRY(gate_commit_held(bfs, task));
    TRY(fosm_snapshot(bfs->fosm, task, request));

    const enum status status = gate_commit_held(bfs, task);

    /* Later changes would join the snapshot's generation, though it does not show them. */
    if (status != STATUS_OK && request->op == SNAPSHOT_CREATE)
        fosm_snapshot(bfs->fosm, &(struct task){0},
                      &(struct snapshot_request){SNAPSHOT_DELETE, .name = request->name});
    return status;
}

static enum status manage(struct bfs *bfs, struct task *task, struct snapshot_request *request)
{
    if (request->op != SNAPSHOT_CREATE && request->op != SNAPSHOT_DELETE)
        return fosm_snapshot(bfs->fosm, task, request);
    gate_hold(bfs);

    const enum status status = change_held(bfs, task, request);

    gate_release(bfs);
    return status == STATUS_OK && request->op == SNAPSHOT_DELETE ? snapshots_reap(bfs, task)
                                                                 : status;
}

enum status bfs_snapshot(struct bfs *bfs, struct task *task, struct snapshot_request *request)
{
    gate_begin_managing(bfs);
    return gate_end_managing(bfs, manage(bfs, task, request));
}

/* ---- Views ---- */

enum showing {
    SHOWS_SNAPSHOT,
    SHOWS_COMMIT,
    SHOWS_COMMIT_TO_BACK_UP,
};

static enum status show_held(struct bfs *view, struct task *task, enum showing showing,
                             uint64_t core)
{
    if (showing == SHOWS_COMMIT_TO_BACK_UP)
        fosm_backup_prepare(view->origin->fosm);
    TRY(gate_commit_held(view->origin, task));
    TRY(fosm_open_view(view->origin->fosm, task, NULL, core, &view->fosm));
    if (showing != SHOWS_COMMIT_TO_BACK_UP)
        return STATUS_OK;
    fosm_backup_announce(view->fosm);
    return gate_commit_held(view->origin, task);
}

static enum status show(struct bfs *view, struct task *task, enum showing showing,
                        const char *snapshot, uint64_t core)
{
    if (showing == SHOWS_SNAPSHOT)
        return fosm_open_view(view->origin->fosm, task, snapshot, core, &view->fosm);
    gate_hold(view->origin);

    const enum status status = show_held(view, task, showing, core);

    gate_release(view->origin);
    return status;
}

static enum status open_view(struct bfs *bfs, struct task *task, enum showing showing,
                             const char *snapshot, uint64_t core, struct bfs **out)
{
    struct bfs *view;
    enum status status = store_begin(core, &view);

    if (status == STATUS_OK) {
        view->read_only = true;
        view->origin = bfs;
        gate_begin_managing(bfs);
        bfs->views++;
        status =
            gate_end_managing(bfs, show(view, task, showing, snapshot, store_core_beneath(core)));
    }
    if (status == STATUS_OK)
        status = volumes_start(view, task);
    if (status == STATUS_OK)
        *out = view;
    else
        bfs_stop(view);
    return status;
}

enum status bfs_open_view(struct bfs *bfs, struct task *task, const char *snapshot, uint64_t core,
                          struct bfs **out)
{
    return open_view(bfs, task, snapshot ? SHOWS_SNAPSHOT : SHOWS_COMMIT, snapshot, core, out);
}

/* ---- Backups ---- */

static enum status back_up(struct bfs *bfs, struct task *task, uint64_t core, struct backup *backup)
{
    struct bfs *view;

    TRY(open_view(bfs, task, SHOWS_COMMIT_TO_BACK_UP, NULL, core, &view));

    struct vdf_walker walker = vdf_walker_for(view);
    const enum status status = fosm_backup(view->fosm, task, backup, &walker.walker);

    bfs_stop(view);
    if (backup->skips_detached && !bfs->read_only)
        bfs->changes++; /* the catalog may have learnt of an image that was skipped */
    return status;
}

enum status bfs_backup(struct bfs *bfs, struct task *task, uint64_t core, struct backup *backup)
{
    const enum status status = back_up(bfs, task, core, backup);
    struct task unheard = task_child(task);
    bool has_mended = false;

    /* If the damage was in what can be derived, it is gone now. */
    if (status == STATUS_DAMAGED)
        bfs_rebuild(bfs, &unheard, false, &has_mended);
    return has_mended ? back_up(bfs, task, core, backup) : status;
}
