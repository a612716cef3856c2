/*
 * Shares: stamping a file, and narrowing the handles on a share's files once it allows less.
 *
 * A share does not know its files. So each handle on another user's file is in one list, of
 * *guests*, from before its rights are looked up. A review goes through that list.
 */
#include "access.h"

#include "bfs/file_latch.h"

enum status bfs_set_share(struct bfs_task *task, struct bfs_file *file, struct file_id share)
{
    if (file_id_equal(file->descriptor.share, share))
        return STATUS_OK;
    TRY(file_touch(task, file));
    file->descriptor.share = share;
    if (file_is_share(file))
        bfs_use_feature(task, FEATURE_SHARES);
    return access_narrow_handles(task, file);
}

static enum status review_file(struct bfs_task *task, struct file_id id)
{
    struct bfs_file *file;

    bfs_will_free(task);
    TRY(bfs_latch_exclusive(task, id, &file));
    if (file->descriptor.links == 0) /* so that it is freed if it loses its last handle */
        TRY(file_touch(task, file));
    return access_narrow_handles(task, file);
}

/* Within the disable. Moves `place` past the next handle on a file of the owner's. */
static bool next_guest(struct bfs *bfs, struct guest *place, uint32_t owner)
{
    while (place->link.next != &bfs->guests) {
        struct guest *next = CONTAINER_OF(place->link.next, struct guest, link);

        list_move(&place->link, &next->link);
        if (next->owner == owner) {
            place->file = next->file;
            return true;
        }
    }
    return false;
}

enum status bfs_review_handles(struct bfs_task *task, struct file_id owner)
{
    struct bfs *bfs = task->bfs;
    enum status status = STATUS_OK;
    struct guest place = {0};

    disable_enter(&bfs->disable);
    list_append(bfs->guests.next, &place.link);
    while (status == STATUS_OK && next_guest(bfs, &place, owner.index)) {
        disable_leave(&bfs->disable);
        while (bfs_transact(task, BFS_TO_CHANGE, 0, &status))
            status = review_file(task, place.file);
        if (status == STATUS_STALE_LINK) /* closed and freed meanwhile */
            status = STATUS_OK;
        disable_enter(&bfs->disable);
    }
    list_remove(&place.link);
    disable_leave(&bfs->disable);
    return status;
}
