/* Free space: that of the volumes, limited by the quota. */
#include "mount/space.h"

#include "mount/request.h"

#include <sys/statvfs.h>

#define BLOCK_SIZE      (4 * KIB)
#define DESCRIPTOR_COST 256 /* roughly, for the count of files that could still be made */

static const struct store_report *report_of(struct worker *worker)
{
    struct store_report *report = memset(worker->buffer, 0, sizeof *report);

    static_assert(sizeof *report <= TRANSFER_MAX, "the report fits the room");
    lfs_report(worker->mount->mounts->lfs, report);
    return report;
}

static uint64_t quota_left(const struct lfs_user_info *user)
{
    return user->quota == 0 ? UINT64_MAX : user->quota - MIN_OF(user->used, user->quota);
}

/* New files stay on their owner's personal volume, and from anywhere else go to a system volume. */
static uint64_t owner_of_space(const struct store_report *report, const struct lfs_info *directory,
                               const char *user)
{
    const struct volume_report *here = &report->volumes[directory->file.id.volume];

    return strcmp(here->owner, user) == 0 ? here->owner_key : 0;
}

void serve_statfs(fuse_req_t request, fuse_ino_t node)
{
    struct worker *worker = worker_self();
    struct lfs_user_info user;
    uint64_t total = 0;
    uint64_t unused = 0;
    uint64_t available = 0;
    uint64_t files = 0;
    struct lfs_info info;

    if (lfs_stat(worker->session, &(struct lfs_where){.node = node}, &info) != STATUS_OK)
        info = (struct lfs_info){0};

    const enum status status = lfs_charged_user(worker->session, &info, &user);

    if (status != STATUS_OK) {
        reply_status(request, status);
        return;
    }

    const struct store_report *report = report_of(worker);
    const uint64_t owner = owner_of_space(report, &info, user.name);

    for (size_t i = 0; i < report->volume_count; i++) {
        const struct volume_report *volume = &report->volumes[i];

        if (volume->owner_key == owner) {
            total += volume->total * volume->record_size;
            unused += (volume->total - MIN_OF(volume->used, volume->total)) * volume->record_size;
            available += volume->available * volume->record_size;
            files += volume->files;
        }
    }
    if (user.quota != 0)
        total = MIN_OF(total, user.quota);
    unused = MIN_OF(unused, quota_left(&user));
    available = MIN_OF(available, unused);
    fuse_reply_statfs(request, &(struct statvfs){
                                   .f_bsize = BLOCK_SIZE,
                                   .f_frsize = BLOCK_SIZE,
                                   .f_blocks = total / BLOCK_SIZE,
                                   .f_bfree = unused / BLOCK_SIZE,
                                   .f_bavail = available / BLOCK_SIZE,
                                   .f_files = files + available / DESCRIPTOR_COST,
                                   .f_ffree = available / DESCRIPTOR_COST,
                                   .f_namemax = LFS_NAME_MAX,
                               });
}

/* Stops counting once they are no more than `enough`. What it may not read is taken for a hole. */
static uint64_t count_holes(struct worker *worker, const struct lfs_info *info, struct extent range,
                            uint64_t enough)
{
    const struct lfs_where where = {.node = info->node,
                                    .opening = opening_for(is_concurrent(worker->mount, info))};
    const uint64_t end = range.offset + range.size;
    struct extent data = {range.offset, 0};
    uint64_t holes = range.size;

    while (holes > enough &&
           lfs_find_data(worker->session, &where, data.offset + data.size, &data) == STATUS_OK &&
           data.size > 0 && data.offset < end)
        holes -= MIN_OF(data.size, end - data.offset);
    return holes;
}

static enum status check_room(struct worker *worker, const struct lfs_info *info,
                              struct extent range)
{
    struct lfs_user_info user;

    TRY(lfs_charged_user(worker->session, info, &user));

    const struct volume_report *volume = &report_of(worker)->volumes[info->file.id.volume];
    const uint64_t available = volume->available * volume->record_size;
    /* The quota of a single shared file's owner is not the grantee's to know. */
    const uint64_t allowed = info->is_foreign && !info->in_share ? UINT64_MAX : quota_left(&user);
    const uint64_t room = MIN_OF(available, allowed);

    if (count_holes(worker, info, range, room) <= room)
        return STATUS_OK;
    return allowed < available ? STATUS_QUOTA : STATUS_NO_SPACE;
}

enum status space_require(struct worker *worker, uint64_t node, struct extent range)
{
    struct lfs_info info;

    TRY(lfs_stat(worker->session, &(struct lfs_where){.node = node}, &info));

    const enum status status = check_room(worker, &info, range);

    if (status != STATUS_NO_SPACE)
        return status;
    TRY(worker_commit(worker)); /* what has just been deleted is free only after that */
    return check_room(worker, &info, range);
}
