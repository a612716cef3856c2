/* Bringing volumes online at the start, and attaching, detaching and growing them in use. */
#include "volumes.h"

#include "rebuild.h"
#include "snapshots.h"

#include "bfs/avdf.h"
#include "bfs/barrier.h"
#include "bfs/commit.h"
#include "bfs/orphans.h"
#include "bfs/vdf.h"
#include "bfs/volume_table.h"

/* ---- Attaching ---- */

/* Enters one of the FOSM's volumes in the BFS's table, and opens its VDF. The barrier is held. */
static enum status bring_online(struct bfs *bfs, struct task *task, uint16_t number,
                                const struct fosm_volume_info *info)
{
    struct volume *volume = &bfs->volumes[number];

    disable_enter(&bfs->disable);
    if (number == bfs->volume_count) {
        volume->number = bfs->volume_count++;
        volume->identity = info->identity;
    }
    volume->identity.owner_key = info->identity.owner_key;
    volume->record_size = info->record_size;

    const enum status status = info->record_size != 0 ? vdf_open(bfs, task, volume) : STATUS_OK;

    volume->is_online = volume->vdf != NULL;
    disable_leave(&bfs->disable);
    return status;
}

static enum status free_orphans(struct bfs *bfs, struct task *task)
{
    for (uint16_t number = 0; number < bfs->volume_count; number++) {
        if (bfs->volumes[number].is_online)
            TRY(orphans_free_all(bfs, task, &bfs->volumes[number]));
    }
    return STATUS_OK;
}

void bfs_keep_orphans(struct bfs *bfs)
{
    bfs->keeps_orphans = true;
}

enum status bfs_free_orphans(struct bfs *bfs, struct task *task)
{
    bfs->keeps_orphans = false;
    barrier_begin_managing(bfs);
    return barrier_end_managing(bfs, free_orphans(bfs, task));
}

enum status volumes_start(struct bfs *bfs, struct task *task)
{
    struct fosm_volume_info info;

    for (uint16_t number = 0; fosm_volume_info(bfs->fosm, number, &info); number++) {
        if (info.record_size != 0 && fosm_needs_rebuild(bfs->fosm, number))
            TRY(rebuild_volume(bfs, task, number));
        TRY(bring_online(bfs, task, number, &info));
    }
    /* Blank volumes have joined the store, which the next commit must record. */
    bfs->changes += bfs->volume_count > 1 && !bfs->read_only;
    if (!bfs->keeps_orphans)
        TRY(free_orphans(bfs, task));
    return snapshots_reclaim(bfs, task);
}

/* Commits a change to the volumes, which cannot be undone if this fails. */
static enum status commit_done(struct bfs *bfs, struct task *task)
{
    const enum status status = commit_held(bfs, task);

    return status == STATUS_OK
               ? status
               : TASK_FAIL(task, status, "done, but not yet durable: %s", task_cause(task, status));
}

static enum status attach_held(struct bfs *bfs, struct task *task, uint16_t *number)
{
    struct fosm_volume_info info;

    *number = fosm_attach(bfs->fosm);
    fosm_volume_info(bfs->fosm, *number, &info);

    struct task committer = task_child(task);
    enum status status =
        fosm_needs_rebuild(bfs->fosm, *number) ? rebuild_volume(bfs, task, *number) : STATUS_OK;

    if (status != STATUS_OK) { /* without a bit map it can take part in no commit */
        fosm_detach(bfs->fosm, &committer, *number);
        return status;
    }
    status = bring_online(bfs, task, *number, &info);
    /* Even a volume that fails to come online must be in the volume table before it is detached. */
    TRY(task_take_result(task, &committer, commit_done(bfs, &committer)));
    if (status != STATUS_OK)
        fosm_detach(bfs->fosm, &committer, *number);
    return status;
}

static enum status attach(struct bfs *bfs, struct task *task, const struct attachment *attachment)
{
    uint16_t number;

    TRY(fosm_prepare_attach(bfs->fosm, task, attachment));
    barrier_hold(bfs);

    const enum status status = attach_held(bfs, task, &number);

    barrier_release(bfs);
    TRY(status);
    TRY(orphans_free_all(bfs, task, &bfs->volumes[number]));
    return snapshots_reclaim(bfs, task);
}

enum status bfs_attach(struct bfs *bfs, struct task *task, const struct attachment *attachment)
{
    barrier_begin_managing(bfs);
    return barrier_end_managing(bfs, attach(bfs, task, attachment));
}

/* ---- Detaching and growing ---- */

static enum status detach_held(struct bfs *bfs, struct task *task, const char *name)
{
    struct volume *volume;

    TRY(volume_find_online(bfs, task, name, &volume));
    if (volume->number == 0)
        return TASK_FAIL(task, STATUS_BAD_REQUEST,
                         "volume %s holds the store's root, and stays attached", name);
    if (bfs->views > 0)
        return TASK_FAIL(task, STATUS_BUSY,
                         "a backup, a scrub or a session that reads a snapshot is using volume %s",
                         name);
    TRY(commit_held(bfs, task));

    disable_enter(&bfs->disable);
    volume->is_online = false;
    volume->is_online = !avdf_evict_volume(bfs, volume);
    if (!volume->is_online)
        vdf_close(volume);
    disable_leave(&bfs->disable);
    if (volume->is_online)
        return TASK_FAIL(task, STATUS_BUSY,
                         "a file on volume %s is open; 'penta who' shows who has it", name);
    fosm_detach(bfs->fosm, task, volume->number);
    return STATUS_OK;
}

enum status bfs_detach(struct bfs *bfs, struct task *task, const char *name)
{
    barrier_begin_managing(bfs);
    barrier_hold(bfs);

    const enum status status = detach_held(bfs, task, name);

    barrier_release(bfs);
    return barrier_end_managing(bfs, status);
}

static enum status grow_held(struct bfs *bfs, struct task *task, const char *name, uint64_t size)
{
    struct volume *volume;

    TRY(volume_find_online(bfs, task, name, &volume));
    TRY(fosm_grow(bfs->fosm, task, volume->number, size));
    return commit_done(bfs, task);
}

enum status bfs_grow(struct bfs *bfs, struct task *task, const char *name, uint64_t size)
{
    barrier_begin_managing(bfs);
    barrier_hold(bfs);

    const enum status status = grow_held(bfs, task, name, size);

    barrier_release(bfs);
    return barrier_end_managing(bfs, status);
}
