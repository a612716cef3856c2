/* Opening and closing a store. */
#include "store.h"

#include "volumes.h"

#include "bfs/avdf.h"
#include "bfs/vdf.h"

/* The AVDF gets this part of the core given to the BFS. */
#define AVDF_SHARE 8

enum status bfs_format(struct task *task, const struct format_options *options)
{
    return fosm_format(task, options);
}

uint64_t store_core_beneath(uint64_t core)
{
    return core - core / AVDF_SHARE;
}

enum status store_begin(uint64_t core, struct bfs **out)
{
    *out = calloc(1, sizeof **out);
    if (!*out)
        return STATUS_NO_MEMORY;
    disable_init(&(*out)->barrier_disable, RANK_BARRIER);
    event_init(&(*out)->barrier_moved);
    return avdf_init(*out, core / AVDF_SHARE);
}

static enum status open_store(struct task *task, const struct store_options *options, uint64_t core,
                              struct bfs **bfs)
{
    TRY(store_begin(core, bfs));
    (*bfs)->notifier = options->notifier;
    (*bfs)->read_only = options->read_only;
    (*bfs)->salvages = options->salvages;
    (*bfs)->repairs = options->repairs;
    (*bfs)->keeps_orphans = options->keeps_orphans;
    TRY(fosm_open(task, options, store_core_beneath(core), &(*bfs)->fosm));
    return volumes_start(*bfs, task);
}

enum status bfs_start(struct task *task, const struct store_options *options, uint64_t core,
                      struct bfs **out)
{
    struct bfs *bfs;
    const enum status status = open_store(task, options, core, &bfs);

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
    if (bfs->origin)
        bfs->origin->views--;
    event_destroy(&bfs->barrier_moved);
    disable_destroy(&bfs->barrier_disable);
    counts_clear(&bfs->costs_found);
    free(bfs);
}

bool bfs_is_blank(struct bfs *bfs)
{
    disable_enter(&bfs->disable);
    const bool blank = bfs->volumes[0].last_key == 0;
    disable_leave(&bfs->disable);
    return blank;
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
