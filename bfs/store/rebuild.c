/* Rebuilding a volume's bit map and dead lists, by a walk of all that its VDFs reach. */
#include "rebuild.h"

#include "bfs/barrier.h"
#include "bfs/commit.h"
#include "bfs/vdf.h"

enum status rebuild_volume(struct bfs *bfs, struct task *task, uint16_t volume)
{
    struct vdf_walker walker = vdf_walker_for(bfs);

    bfs->changes++;
    return fosm_rebuild(bfs->fosm, task, volume, &walker.walker, bfs->repairs);
}

static bool is_due(struct bfs *bfs, uint16_t volume, bool all)
{
    return bfs->volumes[volume].is_online && (all || fosm_needs_rebuild(bfs->fosm, volume));
}

static enum status rebuild_held(struct bfs *bfs, struct task *task, uint16_t volume)
{
    TRY(commit_held(bfs, task));
    TRY(rebuild_volume(bfs, task, volume));
    return commit_held(bfs, task);
}

enum status rebuild_volumes(struct bfs *bfs, struct task *task, bool all, bool *has_mended)
{
    enum status status = STATUS_OK;

    *has_mended = false;
    for (uint16_t volume = 0; volume < bfs->volume_count && status == STATUS_OK; volume++) {
        if (!is_due(bfs, volume, all))
            continue;
        barrier_hold(bfs);
        status = rebuild_held(bfs, task, volume);
        barrier_release(bfs);
        *has_mended |= status == STATUS_OK;
    }
    return status == STATUS_BUSY
               ? STATUS_OK
               : status; /* a backup or a scrub is running, and does it afterwards */
}

enum status bfs_rebuild(struct bfs *bfs, struct task *task, bool all, bool *has_mended)
{
    barrier_begin_managing(bfs);
    return barrier_end_managing(bfs, rebuild_volumes(bfs, task, all, has_mended));
}
