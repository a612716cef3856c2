/* Trimming: telling each volume's host which blocks are free, one bounded step at a time. */
#include "bfs/barrier.h"

static enum status trim_volume(struct bfs_task *task, const struct volume *volume,
                               struct trim *trim)
{
    const uint64_t before = trim->done;
    struct trim_step step = {0};

    do {
        enum status status = BFS_NOT_RUN;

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
    /* Deleted blocks are free only after a commit. If that fails, trim the others anyway. */
    bfs_sync(bfs, task->task);
    for (uint16_t number = 0; number < bfs->volume_count; number++) {
        if (bfs->volumes[number].is_online)
            TRY(trim_volume(task, &bfs->volumes[number], trim));
    }
    return STATUS_OK;
}

enum status bfs_trim(struct bfs_task *task, struct trim *trim)
{
    barrier_begin_managing(task->bfs);
    return barrier_end_managing(task->bfs, trim_volumes(task, trim));
}
