/* Opening and closing a store or a view, committing it, and reporting on it. */
#include "store.h"

#include "lfs/users/table.h"

#include <inttypes.h>

/* The AFD gets this part of the core. */
#define AFD_FRACTION 32

/* All but the BFS. The caller stops the store, whatever this returns. */
static enum status store_new(uint64_t core, struct lfs **out)
{
    struct lfs *lfs = *out = calloc(1, sizeof *lfs);

    if (!lfs)
        return STATUS_NO_MEMORY;
    lfs->core = core;
    disable_init(&lfs->users_disable, RANK_USERS);
    event_init(&lfs->users_changed);
    event_init(&lfs->watchers_moved);
    list_init(&lfs->active_users);
    list_init(&lfs->sessions);
    list_init(&lfs->watches);
    list_init(&lfs->restamps);
    list_init(&lfs->snapshot_sessions);
    return afd_init(&lfs->afd, core / AFD_FRACTION);
}

static enum status deliver(struct lfs *lfs, enum status status, struct lfs **out)
{
    if (status == STATUS_OK)
        *out = lfs;
    else
        lfs_stop(lfs);
    return status;
}

enum status store_open(struct task *task, const struct store_options *options, struct lfs **out)
{
    const uint64_t core = options->core != 0 ? options->core : CORE_DEFAULT;
    struct lfs *lfs;

    if (core < CORE_MIN || core > CORE_MAX)
        return TASK_FAIL(task, STATUS_BAD_REQUEST, "core is %" PRIu64 " KiB to %" PRIu64 " GiB",
                         CORE_MIN / KIB, CORE_MAX / GIB);

    enum status status = store_new(core, &lfs);

    if (status == STATUS_OK) {
        lfs->notifier = options->notifier;
        lfs->read_only = options->read_only;
        status = bfs_start(task, options, core - core / AFD_FRACTION, &lfs->bfs);
    }
    return deliver(lfs, status, out);
}

enum status store_open_view(struct lfs *lfs, struct task *task, const char *snapshot, uint64_t core,
                            struct lfs **out)
{
    struct lfs *view;
    enum status status = store_new(core, &view);

    if (status == STATUS_OK)
        status = bfs_open_view(lfs->bfs, task, snapshot, core - core / AFD_FRACTION, &view->bfs);
    return deliver(view, status, out);
}

void lfs_stop(struct lfs *lfs)
{
    if (!lfs)
        return;
    bfs_stop(lfs->bfs);
    afd_destroy(&lfs->afd);
    users_free(lfs);
    event_destroy(&lfs->users_changed);
    event_destroy(&lfs->watchers_moved);
    disable_destroy(&lfs->users_disable);
    free(lfs);
}

enum status lfs_sync(struct lfs *lfs, struct task *task)
{
    return bfs_sync(lfs->bfs, task);
}

struct store_progress lfs_progress(struct lfs *lfs)
{
    return bfs_progress(lfs->bfs);
}

void lfs_report(struct lfs *lfs, struct store_report *report)
{
    bfs_report(lfs->bfs, report);
    report->core = lfs->core;
    report->tables[TABLE_AFD] = afd_report(&lfs->afd);
    for (size_t i = 0; i < report->volume_count; i++) {
        struct volume_report *volume = &report->volumes[i];
        struct user owner;

        if (volume->owner_key != 0 &&
            user_of_account(lfs, (struct file_id){.key = volume->owner_key}, &owner))
            memcpy(volume->owner, owner.name, sizeof volume->owner);
    }
}
