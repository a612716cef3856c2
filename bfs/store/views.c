/*
 * Views, and the backups that are made through them. A view is a second, read-only `struct bfs`
 * that shows a snapshot or one commit, while the store goes on changing.
 */
#include "store.h"
#include "volumes.h"

#include "bfs/barrier.h"
#include "bfs/commit.h"
#include "bfs/vdf.h"

/* ---- Views ---- */

enum view_kind {
    VIEW_OF_SNAPSHOT,
    VIEW_OF_COMMIT,
    VIEW_FOR_BACKUP,
};

static enum status show_held(struct bfs *view, struct task *task, enum view_kind kind,
                             uint64_t core)
{
    if (kind == VIEW_FOR_BACKUP)
        fosm_backup_prepare(view->origin->fosm);
    TRY(commit_held(view->origin, task));
    TRY(fosm_open_view(view->origin->fosm, task, NULL, core, &view->fosm));
    if (kind != VIEW_FOR_BACKUP)
        return STATUS_OK;
    fosm_backup_announce(view->fosm);
    return commit_held(view->origin, task);
}

static enum status show(struct bfs *view, struct task *task, enum view_kind kind,
                        const char *snapshot, uint64_t core)
{
    if (kind == VIEW_OF_SNAPSHOT)
        return fosm_open_view(view->origin->fosm, task, snapshot, core, &view->fosm);
    barrier_hold(view->origin);

    const enum status status = show_held(view, task, kind, core);

    barrier_release(view->origin);
    return status;
}

static enum status open_view(struct bfs *bfs, struct task *task, enum view_kind kind,
                             const char *snapshot, uint64_t core, struct bfs **out)
{
    struct bfs *view;
    enum status status = store_begin(core, &view);

    if (status == STATUS_OK) {
        view->read_only = true;
        view->origin = bfs;
        barrier_begin_managing(bfs);
        bfs->views++;
        status =
            barrier_end_managing(bfs, show(view, task, kind, snapshot, store_core_beneath(core)));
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
    return open_view(bfs, task, snapshot ? VIEW_OF_SNAPSHOT : VIEW_OF_COMMIT, snapshot, core, out);
}

/* ---- Backups ---- */

static enum status back_up(struct bfs *bfs, struct task *task, uint64_t core, struct backup *backup)
{
    struct bfs *view;

    TRY(open_view(bfs, task, VIEW_FOR_BACKUP, NULL, core, &view));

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
    struct task child = task_child(task);
    bool has_mended = false;

    /* If the damage was in a bit map or a dead list, a rebuild mends it, and a retry works. */
    if (status == STATUS_DAMAGED)
        bfs_rebuild(bfs, &child, false, &has_mended);
    return has_mended ? back_up(bfs, task, core, backup) : status;
}
