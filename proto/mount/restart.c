/*
 * Restarts. Nodes need nothing kept, so a mount is resumed by opening its handles again under their
 * old numbers, and taking its locks again.
 *
 * After a clean stop nothing is lost. After a crash the store is as its last commit left it, and
 * the ledger says which files were changed since. A descriptor is then *lost*, and gives only EIO,
 * if it can write to such a file, if it held a lock, or if its file is gone.
 */
#include "mount/restart.h"

#include "mount/dispatch.h"
#include "mount/invalidator.h"
#include "mount/ledger.h"
#include "mount/listings.h"
#include "mount/locks.h"
#include "mount/mounts.h"
#include "mount/open_files.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/mman.h>
#include <sys/vfs.h>
#include <unistd.h>

/* A file that can shrink, or that is not in plain memory, could make the daemon fault or wait. */
static bool is_safe_to_map(int descriptor)
{
    const int seals = fcntl(descriptor, F_GET_SEALS);
    struct statfs space;
    struct stat info;

    return seals >= 0 && seals & F_SEAL_SHRINK && fstatfs(descriptor, &space) == 0 &&
           space.f_type == TMPFS_MAGIC && fstat(descriptor, &info) == 0 &&
           (info.st_size >= (off_t)sizeof(struct ledger) ||
            ftruncate(descriptor, sizeof(struct ledger)) == 0);
}

enum status restart_open_ledger(struct mount *mount, int descriptor)
{
    if (!is_safe_to_map(descriptor))
        return TASK_FAIL(mount->task, STATUS_BAD_REQUEST,
                         "the ledger must be from memfd_create(), with F_SEAL_SHRINK");
    if (fcntl(descriptor, F_SETLK, &(struct flock){.l_type = F_WRLCK}) != 0)
        return TASK_FAIL(mount->task, STATUS_BUSY, "another process has locked the ledger");

    struct ledger *ledger =
        mmap(NULL, sizeof *ledger, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0);

    if (ledger == MAP_FAILED)
        return task_fail_errno(mount->task, errno, "the ledger", "cannot map");
    free(mount->tags);
    mount->tags = &ledger->tags;
    mount->ledger = ledger;
    return STATUS_OK;
}

/* ---- Resuming. Each step can be done again, if this daemon dies too. ---- */

static enum status check_tree(struct mount *mount)
{
    const struct ledger *ledger = mount->ledger;

    if (memcmp(ledger->store, mount->mounts->store, sizeof ledger->store) != 0 ||
        ledger->home_key != mount->home.key)
        return TASK_FAIL(mount->task, STATUS_BAD_REQUEST, "the mount is of another store or user");
    if (ledger->generation > mounts_generation(mount->mounts))
        return TASK_FAIL(mount->task, STATUS_BAD_REQUEST,
                         "the store is an older copy of the one that was mounted");
    return STATUS_OK;
}

static bool has_lost_change(struct ledger *ledger, uint64_t node)
{
    const struct ledger_change *change = ledger_find_change(ledger, node);

    return change && change->number > ledger->durable;
}

static void judge_handles(struct ledger *ledger, struct ledger_handle *handles, size_t count,
                          bool has_locks)
{
    for (struct ledger_handle *handle = handles; handle < handles + count; handle++) {
        if (handle->node != 0 && has_lost_change(ledger, handle->node))
            handle->flags |= handle->access & ACCESS_WRITE ? LEDGER_LOST : LEDGER_UNSYNCED;
        if (handle->flags & LEDGER_LOCKED && !has_locks)
            handle->flags |= LEDGER_LOST;
    }
}

static bool is_gone(struct mount *mount, uint64_t node)
{
    struct lfs_info info;

    return node != 0 && !node_is_in_snapshots(node) &&
           lfs_stat(mount->session, &(struct lfs_where){.node = node}, &info) == STATUS_STALE_LINK;
}

/* A directory whose making the crash took has no change of its own to show for it. */
static void judge_listings(struct mount *mount)
{
    for (size_t i = 0; i < LEDGER_LISTINGS; i++) {
        if (is_gone(mount, mount->ledger->listings[i].node))
            mount->ledger->listings[i].flags |= LEDGER_LOST;
    }
}

/*
 * What was lost is told to a later fsync too, since one program may sync what another wrote. That
 * is not so under a lock, whose next holder must already allow for the death of the last.
 */
static void settle_changes(struct mount *mount)
{
    struct ledger *ledger = mount->ledger;

    for (size_t i = 1; i < LEDGER_FILES; i++) {
        const struct ledger_handle file = ledger->files[i];
        struct ledger_change *change = file.flags & LEDGER_LOCKED && file.access & ACCESS_WRITE
                                           ? ledger_find_change(ledger, file.node)
                                           : NULL;

        if (change && change->is_guarded)
            change->number = 0;
    }
    for (size_t i = 0; i < LEDGER_CHANGES; i++) {
        struct ledger_change *change = &ledger->changes[i];

        if (change->number == 0 && !change->is_unreported)
            continue;
        change->is_unreported = (change->is_unreported || change->number > ledger->durable) &&
                                !is_gone(mount, change->node);
        change->number = 0;
    }
    ledger->durable = 0;
}

static enum status reopen(struct mount *mount, uint32_t handle)
{
    const struct ledger_handle saved = mount->ledger->files[handle];
    struct open_file file = {
        saved.node, saved.flags & LEDGER_LOST ? ACCESS_NONE : saved.access & ACCESS_BOTH,
        .is_concurrent = saved.flags & LEDGER_CONCURRENT, .is_direct = saved.flags & LEDGER_DIRECT};
    const struct lfs_where where = {
        .node = saved.node, .file = handle, .opening = opening_for(file.is_concurrent)};
    struct lfs_info info;

    if (saved.node == 0)
        return STATUS_OK;

    const enum status status =
        lfs_reopen(mount->session, &where, file.access, saved.flags & LEDGER_NAMELESS);

    if (status == STATUS_NO_MEMORY || status == STATUS_LIMIT || status == STATUS_EXISTS)
        return status;
    if (status != STATUS_OK) {
        mount->ledger->files[handle].flags |= LEDGER_LOST;
        file.access = ACCESS_NONE;
    }
    file.is_foreign = lfs_stat(mount->session, &where, &info) == STATUS_OK && info.is_foreign;
    disable_enter(&mount->disable);
    open_files_add(&mount->files, handle, file);
    disable_leave(&mount->disable);
    return STATUS_OK;
}

static void reclaim_locks(struct mount *mount)
{
    struct ledger *ledger = mount->ledger;
    const uint64_t count = ledger->lock_count;

    for (size_t i = 0; i < MIN_OF(count, LEDGER_LOCKS); i++) {
        const struct ledger_lock lock = ledger->locks[i];

        if (lock.handle != 0 && lock.handle < LEDGER_FILES &&
            ledger->files[lock.handle].node != 0 && !locks_reclaim(mount, lock))
            ledger->files[lock.handle].flags |= LEDGER_LOST;
    }
}

enum status restart_resume(struct mount *mount, bool is_in_grace)
{
    const struct mounts *mounts = mount->mounts;
    struct ledger *ledger = mount->ledger;
    const bool is_parked = ledger->state == LEDGER_PARKED;
    const bool is_undisturbed =
        is_parked && ledger->generation == mounts->first_generation &&
        (is_in_grace || lfs_progress(mounts->lfs).finished == mounts->first_changes);
    /* Otherwise somebody else may have had them meanwhile. */
    const bool has_locks =
        is_undisturbed || (is_parked && is_in_grace && ledger->epoch == lfs_epoch(mounts->lfs));

    TRY(check_tree(mount));
    judge_handles(ledger, ledger->files, LEDGER_FILES, has_locks);
    judge_handles(ledger, ledger->listings, LEDGER_LISTINGS, has_locks);
    if (!is_parked)
        judge_listings(mount);
    for (uint32_t handle = 1; handle <= LFS_USER_HANDLES_MAX; handle++)
        TRY(reopen(mount, handle));
    settle_changes(mount);
    if (has_locks)
        reclaim_locks(mount);
    TRY(listings_load(mount, is_parked));
    if (!is_undisturbed || ledger->has_missed_changes)
        invalidator_distrust_all(mount);
    dispatch_replay_init(mount);
    return STATUS_OK;
}

void restart_begin_serving(struct mount *mount)
{
    struct ledger *ledger = mount->ledger;

    memcpy(ledger->store, mount->mounts->store, sizeof ledger->store);
    ledger->home_key = mount->home.key;
    ledger->top = mount->top;
    ledger->state = LEDGER_SERVING;
}

enum status restart_park(struct mount *mount)
{
    struct ledger *ledger = mount->ledger;

    TRY(lfs_park(mount->session));
    ledger_note_commit(mount, lfs_progress(mount->mounts->lfs).durable,
                       mounts_generation(mount->mounts));
    for (uint32_t handle = 1; handle < LEDGER_FILES; handle++) {
        if (ledger->files[handle].node != 0)
            ledger->files[handle].access &= lfs_handle_access(mount->session, handle);
    }
    ledger->epoch = lfs_epoch(mount->mounts->lfs);
    TRY(locks_save(mount));
    listings_save(mount);
    ledger->has_missed_changes = invalidator_has_missed_changes(mount);
    ledger->state = LEDGER_PARKED;
    return STATUS_OK;
}
