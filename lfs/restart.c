/*
 * Mounts that outlast the daemon. Their number and the epoch are kept in the root directory's
 * descriptor. Both are only advice: without them a restart loses their locks and deleted files, and
 * nothing else.
 */
#include "restart.h"

#include "session.h"

static enum status read_count(struct lfs_session *session)
{
    struct bfs_file *root;

    TRY(bfs_latch_shared(session->bfs, BFS_ROOT, &root));
    if (bfs_type(root) == FILE_DIRECTORY) {
        session->lfs->awaited_mounts = bfs_directory(root).mounts;
        session->lfs->epoch = bfs_directory(root).flags;
    }
    return STATUS_OK;
}

/* The counts are read under the root's latch, so the last to write has the latest. */
static enum status write_count(struct lfs_session *session)
{
    const struct lfs *lfs = session->lfs;
    struct bfs_file *root;

    bfs_will_free(session->bfs);
    TRY(bfs_latch_exclusive(session->bfs, BFS_ROOT, &root));

    struct bfs_directory info = bfs_directory(root);
    const unsigned lasting = lfs->lasting_mounts;
    const unsigned awaited = lfs->awaited_mounts;

    info.mounts = (uint8_t)MIN_OF(MAX_OF(lasting, awaited), UINT8_MAX);
    info.flags = lfs->epoch;
    bfs_reserve_keys(lfs->bfs, lasting > 0);
    return bfs_set_directory(session->bfs, root, info);
}

static enum status record_count(struct lfs_session *live)
{
    if (live->lfs->read_only)
        return STATUS_OK;
    RETURN_TRANSACTION(live, BFS_TO_CHANGE, 0, write_count(live));
}

static struct lfs_session *live_of(struct lfs_session *session)
{
    return session->live ? session->live : session;
}

enum status restart_begin(struct lfs_session *session)
{
    enum status status = BFS_NOT_RUN;

    while (bfs_transact(session->bfs, BFS_TO_READ, 0, &status))
        status = read_count(session);
    TRY(status);
    return session->lfs->awaited_mounts > 0 ? STATUS_OK
                                            : bfs_free_orphans(session->lfs->bfs, session->task);
}

uint32_t lfs_awaited_mounts(struct lfs *lfs)
{
    return lfs->awaited_mounts;
}

uint8_t lfs_epoch(struct lfs *lfs)
{
    return lfs->epoch;
}

enum status lfs_end_grace(struct lfs_session *session)
{
    struct lfs_session *live = live_of(session);

    if (atomic_exchange(&live->lfs->awaited_mounts, 0) == 0)
        return STATUS_OK;
    live->lfs->epoch++;

    const enum status status = bfs_free_orphans(live->lfs->bfs, live->task);

    TRY(record_count(live));
    return status;
}

enum status lfs_count_mount(struct lfs_session *session, bool is_added)
{
    struct lfs_session *live = live_of(session);

    if (is_added)
        live->lfs->lasting_mounts++;
    else
        live->lfs->lasting_mounts--;
    TRY(record_count(live));
    return bfs_sync(live->lfs->bfs, live->task);
}

enum status lfs_park(struct lfs_session *session)
{
    struct bfs *bfs = live_store(session)->bfs;

    bfs_keep_orphans(bfs);
    bfs_reserve_keys(bfs, false);
    return bfs_sync(bfs, session->task);
}
