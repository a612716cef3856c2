/* Looking after the volumes' free space: rebuilding damaged bit maps, and trimming. */
#include "bfs/state.h"

/* ---- Rebuilding ---- */

enum status upkeep_rebuild(struct bfs *bfs, struct task *task, uint16_t volume)
{
    struct vdf_walker walker = vdf_walker_for(bfs);

    bfs->changes++;
    return fosm_rebuild(bfs->fosm, task, volume, &walker.walker, bfs->repairs);
}

static bool is_due(struct bfs *bfs, uint16_t volume, bool all)
{
    return bfs->volumes[volume].is_online && (all || fosm_needs_rebuild(bfs->fosm, volume));
}

static enum status mend_held(struct bfs *bfs, struct task *task, uint16_t volume)
{
    TRY(gate_commit_held(bfs, task));
    TRY(upkeep_rebuild(bfs, task, volume));
    return gate_commit_held(bfs, task);
}

enum status upkeep_mend(struct bfs *bfs, struct task *task, bool all, bool *has_mended)
{
    enum status status = STATUS_OK;

    *has_mended = false;
    for (uint16_t volume = 0; volume < bfs->volume_count && status == STATUS_OK; volume++) {
        if (!is_due(bfs, volume, all))
            continue;
        gate_hold(bfs);
        status = mend_held(bfs, task, volume);
        gate_release(bfs);
        *has_mended |= status == STATUS_OK;
    }
    return status == STATUS_BUSY ? STATUS_OK : status; /* a backup or a scrub will do it after */
}

enum status bfs_rebuild(struct bfs *bfs, struct task *task, bool all, bool *has_mended)
{
    gate_begin_managing(bfs);
    return gate_end_managing(bfs, upkeep_mend(bfs, task, all, has_mended));
}

/* ---- Trimming ---- */

static enum status trim_volume(struct bfs_task *task, const struct volume *volume,
                               struct trim *trim)
{
    const uint64_t before = trim->done;
    struct trim_step step = {0};

    do {
        enum status status = STATUS_AGAIN;

        while (bfs_transact(task, BFS_TO_CHANGE, 0, &status))
            status = fosm_trim(task->bfs->fosm, task->task, volume->number, &step);
        TRY(status);
        trim->done = before + step.next * volume->record_size;
        trim->discarded += step.discarded * volume->record_size;
        if (trim->advanced)
            trim->advanced(trim);
        TRY(task_check_wanted(task->task));
    } while (step.next < step.end);
    return STATUS_OK;
}

static enum status trim_volumes(struct bfs_task *task, struct trim *trim)
{
    struct bfs *bfs = task->bfs;
    struct store_report report;

    fosm_report(bfs->fosm, &report);
    trim->done = trim->total = trim->discarded = 0;
    for (size_t i = 0; i < report.volume_count; i++)
        trim->total += report.volumes[i].total * report.volumes[i].record_size;
    /* What has been deleted is free only after a commit. If there is none, do the rest anyway. */
    bfs_sync(bfs, task->task);
    for (uint16_t number = 0; number < bfs->volume_count; number++) {
        if (bfs->volumes[number].is_online)
            TRY(trim_volume(task, &bfs->volumes[number], trim));
    }
    return STATUS_OK;
}

enum status bfs_trim(struct bfs_task *task, struct trim *trim)
{
    gate_begin_managing(task->bfs);
    return gate_end_managing(task->bfs, trim_volumes(task, trim));
}
