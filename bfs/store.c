/* Opening and closing a store. */
#include "internal.h"

/* The AVDF gets this part of the core given to the BFS. */
#define AVDF_SHARE 8

enum status bfs_format(struct task *task, const struct format_options *options)
{
    return fosm_format(task, options);
}

static enum status free_next_orphan(struct bfs_task *task, struct volume *volume, uint64_t *index)
{
    struct bfs_file *file;

    TRY(vdf_seek(task, volume, STANDING_ORPHAN, index));
    if (*index == UINT64_MAX)
        return STATUS_OK;
    TRY(avdf_pin(task, volume->number, (uint32_t)*index, &file));

    const struct file_id id = bfs_id(file);
    avdf_unpin(task->bfs, file);
    settle_orphan(task, id);
    return STATUS_OK;
}

/* Damage that hides an orphan costs its space, but not that of the others. */
static enum status free_orphans(struct bfs_task *task, struct volume *volume)
{
    bool warned = false;

    for (uint64_t index = 0, left = volume->orphans; left > 0 && index != UINT64_MAX;) {
        index++;

        const enum status status = free_next_orphan(task, volume, &index);
        if (status != STATUS_DAMAGED) {
            TRY(status);
            left--;
        } else if (!warned) {
            notify(task->bfs->notifier, "a deleted file may keep its space: %s",
                   task_cause(task->task, status));
            warned = true;
        }
    }
    return STATUS_OK;
}

static enum status recover(struct bfs *bfs, struct task *base)
{
    enum status status = STATUS_OK;
    struct bfs_task *task;

    TRY(bfs_task_new(bfs, base, &task));
    for (size_t i = 0; i < STORE_VOLUMES_MAX && status == STATUS_OK; i++) {
        if (bfs->volumes[i].vdf)
            status = free_orphans(task, &bfs->volumes[i]);
    }
    bfs_task_free(task);
    return status;
}

static enum status open_store(struct bfs *bfs, struct task *task,
                              const struct store_options *options, uint64_t core)
{
    disable_init(&bfs->gate, RANK_GATE);
    event_init(&bfs->gate_moved);
    bfs->notifier = options->notifier;
    TRY(avdf_init(bfs, core / AVDF_SHARE));
    TRY(fosm_open(task, options, core - core / AVDF_SHARE, &bfs->fosm));
    for (uint16_t number = 0; number < STORE_VOLUMES_MAX; number++)
        TRY(vdf_open(bfs, task, number));
    return options->read_only ? STATUS_OK : recover(bfs, task);
}

enum status bfs_start(struct task *task, const struct store_options *options, uint64_t core,
                      struct bfs **out)
{
    struct bfs *bfs = calloc(1, sizeof *bfs);

    if (!bfs)
        return STATUS_NO_MEMORY;

    const enum status status = open_store(bfs, task, options, core);
    if (status == STATUS_OK)
        *out = bfs;
    else
        bfs_stop(bfs);
    return status;
}

void bfs_stop(struct bfs *bfs)
{
    if (!bfs)
        return;
    avdf_destroy(bfs);
    for (size_t i = 0; i < STORE_VOLUMES_MAX; i++)
        vdf_close(&bfs->volumes[i]);
    fosm_close(bfs->fosm);
    event_destroy(&bfs->gate_moved);
    disable_destroy(&bfs->gate);
    free(bfs->costs_found);
    free(bfs);
}

bool bfs_is_blank(struct bfs *bfs)
{
    disable_enter(&bfs->disable);
    const bool blank = bfs->volumes[0].last_key == 0;
    disable_leave(&bfs->disable);
    return blank;
}

const char *bfs_volume_name(struct bfs *bfs, uint16_t volume)
{
    struct fosm_volume_info info;

    return fosm_volume_info(bfs->fosm, volume, &info) ? info.name : NULL;
}

void bfs_report(struct bfs *bfs, struct store_report *report)
{
    fosm_report(bfs->fosm, report);
    disable_enter(&bfs->disable);
    report->tables[TABLE_AVDF] = bfs->report;
    for (size_t i = 0; i < report->volume_count; i++)
        report->volumes[i].files = bfs->volumes[report->volumes[i].number].files;
    disable_leave(&bfs->disable);
}
