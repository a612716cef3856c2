/*
 * The daemon's mounts.
 *
 * If the last daemon left lasting mounts, this one starts with a grace period, as an NFS server
 * does: nothing is served until they are back, so that nobody else takes their locks or files.
 */
#include "mount/mounts.h"

#include "mount/invalidator.h"
#include "mount/ledger.h"
#include "mount/listings.h"
#include "mount/workers.h"

#include <stdlib.h>

static struct mount *mount_at(struct list *link)
{
    return CONTAINER_OF(link, struct mount, link);
}

/* ---- The list ---- */

void mount_destroy(struct mount *mount)
{
    if (mount->fuse)
        fuse_session_destroy(mount->fuse);
    listings_destroy(&mount->listings);
    free(mount->files.by_handle);
    free(mount->bookmarks);
    free(mount->description);
    free(mount->tags);
    invalidator_destroy(&mount->invalidator);
    workers_destroy(&mount->pool);
    disable_destroy(&mount->views.disable);
    disable_destroy(&mount->ledger_disable);
    disable_destroy(&mount->disable);
    sem_destroy(&mount->wakeup);
    free(mount);
}

/* Frees the mounts whose last thread has ended. Within the disable. */
static void reclaim(struct mounts *mounts)
{
    LIST_EACH (link, &mounts->all) {
        struct mount *mount = mount_at(link);

        if (mount->is_freed &&
            (!mount->has_background || pthread_tryjoin_np(mount->background, NULL) == 0)) {
            list_remove(link);
            mount_destroy(mount);
        }
    }
}

uint64_t mounts_generation(const struct mounts *mounts)
{
    struct store_report report = {0};

    lfs_report(mounts->lfs, &report);
    return report.durable_generation;
}

void mounts_init(struct mounts *mounts)
{
    struct store_report report = {0};

    lfs_report(mounts->lfs, &report);
    memcpy(mounts->store, report.id, sizeof mounts->store);
    mounts->first_generation = report.durable_generation;
    mounts->first_changes = lfs_progress(mounts->lfs).finished;
    mounts->awaited = lfs_awaited_mounts(mounts->lfs);
    mounts->is_in_grace = mounts->awaited > 0;
    mounts->grace_ends_ns = monotonic_ns() + MOUNTS_GRACE_MS * NS_PER_MS;
    disable_init(&mounts->disable, RANK_MOUNTS);
    event_init(&mounts->moved);
    list_init(&mounts->all);
}

void mounts_destroy(struct mounts *mounts)
{
    reclaim(mounts);
    LIST_EACH (link, &mounts->all)
        pthread_detach(mount_at(link)->background);
    event_destroy(&mounts->moved);
    disable_destroy(&mounts->disable);
}

/* Within the disable. */
static void stop_with_daemon(struct mount *mount)
{
    if (mount->is_serving && mount->ledger && !atomic_load(&mount->is_stopping))
        atomic_store(&mount->is_parking, true);
    mount_request_stop(mount);
}

void mounts_stop(struct mounts *mounts)
{
    disable_enter(&mounts->disable);
    mounts->are_stopping = true;
    LIST_EACH (link, &mounts->all)
        stop_with_daemon(mount_at(link));
    event_announce(&mounts->moved);
    disable_leave(&mounts->disable);
}

enum status mounts_add(struct mount *mount)
{
    struct mounts *mounts = mount->mounts;
    size_t count = 0;
    size_t own = 0;

    disable_enter(&mounts->disable);
    reclaim(mounts);
    mount->is_stopping = mounts->are_stopping;
    LIST_EACH (link, &mounts->all) {
        count++;
        own += strcmp(mount_at(link)->user, mount->user) == 0;
    }
    if (count < MOUNTS_MAX && own < MOUNTS_USER_MAX)
        list_append(&mounts->all, &mount->link);
    disable_leave(&mounts->disable);
    if (count < MOUNTS_MAX && own < MOUNTS_USER_MAX)
        return STATUS_OK;
    return TASK_FAIL(mount->task, STATUS_LIMIT,
                     "a user has at most %d mounts, and a daemon %d; unmount one first",
                     MOUNTS_USER_MAX, MOUNTS_MAX);
}

void mounts_remove(struct mount *mount)
{
    struct mounts *mounts = mount->mounts;

    disable_enter(&mounts->disable);
    mount->is_freed = true;
    reclaim(mounts);
    disable_leave(&mounts->disable);
}

/* ---- Serving ---- */

bool mounts_begin_serving(struct mount *mount)
{
    struct mounts *mounts = mount->mounts;

    disable_enter(&mounts->disable);
    const bool may_serve = mount->is_serving = !mounts->are_stopping;
    mounts->serving += may_serve;
    disable_leave(&mounts->disable);
    return may_serve;
}

void mounts_end_serving(struct mount *mount)
{
    struct mounts *mounts = mount->mounts;

    disable_enter(&mounts->disable);
    mounts->serving -= mount->is_serving;
    mount->is_serving = false;
    event_announce(&mounts->moved);
    while (atomic_load(&mount->is_parking) && mounts->serving > 0)
        disable_wait(&mounts->disable, &mounts->moved);
    disable_leave(&mounts->disable);
}

void mounts_note_commit(struct mounts *mounts)
{
    const uint64_t durable = lfs_progress(mounts->lfs).durable;
    uint64_t generation = 0;

    disable_enter(&mounts->disable);
    LIST_EACH (link, &mounts->all) {
        if (!mount_at(link)->is_serving || !mount_at(link)->ledger)
            continue;
        if (generation == 0)
            generation = mounts_generation(mounts);
        ledger_note_commit(mount_at(link), durable, generation);
    }
    disable_leave(&mounts->disable);
}

/* ---- The grace period ---- */

bool mounts_begin_resuming(struct mounts *mounts)
{
    disable_enter(&mounts->disable);
    const bool is_in_grace = atomic_load(&mounts->is_in_grace);
    mounts->resuming++;
    disable_leave(&mounts->disable);
    return is_in_grace;
}

void mounts_end_resuming(struct mounts *mounts, bool has_resumed)
{
    disable_enter(&mounts->disable);
    mounts->resuming--;
    mounts->awaited -= has_resumed && mounts->awaited > 0;
    event_announce(&mounts->moved);
    disable_leave(&mounts->disable);
}

bool mounts_await_grace(struct mounts *mounts, struct lfs_session *session)
{
    if (!atomic_load(&mounts->is_in_grace))
        return true;
    disable_enter(&mounts->disable);
    while (atomic_load(&mounts->is_in_grace) && !mounts->are_stopping) {
        if (mounts->awaited > 0 && monotonic_ns() < mounts->grace_ends_ns)
            disable_wait_until(&mounts->disable, &mounts->moved, mounts->grace_ends_ns);
        else if (mounts->resuming > 0)
            disable_wait(&mounts->disable, &mounts->moved);
        else
            atomic_store(&mounts->is_in_grace, false);
    }

    const bool is_over = !atomic_load(&mounts->is_in_grace);

    event_announce(&mounts->moved);
    disable_leave(&mounts->disable);
    /* What this fails to free is freed at the next start. */
    if (is_over && lfs_end_grace(session) == STATUS_OK)
        mounts->notice(mounts);
    return is_over;
}
