/* Making and deleting snapshots, each between two commits, and reclaiming a deleted one's space. */
#include "snapshots.h"

#include "rebuild.h"

#include "bfs/barrier.h"
#include "bfs/commit.h"

static enum status reclaim_step(struct bfs_task *task, bool *more)
{
    TRY(fosm_reclaim(task->bfs->fosm, task->task, more));
    task->altered = *more;
    return STATUS_OK;
}

enum status snapshots_reclaim(struct bfs *bfs, struct task *task)
{
    enum status status = STATUS_OK;
    struct bfs_task *own;
    bool has_mended;

    if (bfs->read_only)
        return STATUS_OK;
    TRY(bfs_task_new(bfs, task, &own));
    for (bool more = true; more && status == STATUS_OK;) {
        while (bfs_transact(own, BFS_TO_CHANGE, 0, &status))
            status = reclaim_step(own, &more);
    }
    bfs_task_free(own);
    TRY(status);
    TRY(bfs_sync(bfs, task));
    return rebuild_volumes(bfs, task, false, &has_mended); /* a dead list may have been damaged */
}

static enum status change_held(struct bfs *bfs, struct task *task, struct snapshot_request *request)
{
    TRY(commit_held(bfs, task));
    TRY(fosm_snapshot(bfs->fosm, task, request));

    const enum status status = commit_held(bfs, task);

    /* Take it back, or later changes would get the generation of a snapshot that lacks them. */
    if (status != STATUS_OK && request->op == SNAPSHOT_CREATE)
        fosm_snapshot(bfs->fosm, &(struct task){0},
                      &(struct snapshot_request){SNAPSHOT_DELETE, .name = request->name});
    return status;
}

static enum status manage(struct bfs *bfs, struct task *task, struct snapshot_request *request)
{
    if (request->op != SNAPSHOT_CREATE && request->op != SNAPSHOT_DELETE)
        return fosm_snapshot(bfs->fosm, task, request);
    barrier_hold(bfs);

    const enum status status = change_held(bfs, task, request);

    barrier_release(bfs);
    return status == STATUS_OK && request->op == SNAPSHOT_DELETE ? snapshots_reclaim(bfs, task)
                                                                 : status;
}

enum status bfs_snapshot(struct bfs *bfs, struct task *task, struct snapshot_request *request)
{
    barrier_begin_managing(bfs);
    return barrier_end_managing(bfs, manage(bfs, task, request));
}
