/* Record files: batches, locks and chain groups, by pathname or handle. */
#include "describe.h"
#include "names.h"

#include "lfs/directory.h"
#include "lfs/grantee.h"
#include "lfs/handles.h"
#include "lfs/path.h"

static enum status run_batch(struct lfs_session *session, const struct lfs_where *where,
                             enum access mode, struct record_batch *batch)
{
    struct bfs_file *file;

    TRY(where_admit(session, where, mode, &file));
    return bfs_run_batch(session->bfs, file, session->user->account, batch);
}

enum status lfs_records(struct lfs_session *session, const struct lfs_where *where,
                        struct record_batch *batch)
{
    enum access mode;
    enum status status = bfs_validate_batch(session->bfs, batch, &mode);

    if (status == STATUS_OK && mode == ACCESS_READ)
        RETURN_TRANSACTION(session, BFS_TO_READ, where->wait_ms,
                           run_batch(session, where, mode, batch));
    if (status == STATUS_OK) {
        while (bfs_transact(session->bfs, BFS_TO_CHANGE, where->wait_ms, &status))
            status = run_batch(session, where, mode, batch);
    }
    return where_changed(session, where, status);
}

static enum status describe_once(struct lfs_session *session, const struct lfs_where *where,
                                 struct record_info *info)
{
    struct latched found;

    TRY(latch_described(session, where, false, &found));
    TRY(require_regular(session, bfs_type(found.file)));
    TRY(bfs_describe_records(session->bfs, found.file, info));
    if (!(found.allowed & ACCESS_READ))
        info->records = info->bytes = info->last_number = 0;
    return STATUS_OK;
}

enum status lfs_describe_records(struct lfs_session *session, const struct lfs_where *where,
                                 struct record_info *info)
{
    RETURN_TRANSACTION(session, BFS_TO_READ, 0, describe_once(session, where, info));
}

/* ---- Locks ---- */

enum status lfs_lock(struct lfs_session *session, uint32_t file, uint64_t combination,
                     uint32_t wait_ms)
{
    struct handle *handle;

    TRY(handle_find(session, file, &handle));
    if (combination == 0)
        return TASK_FAIL(session->task, STATUS_BAD_REQUEST, "a lock's combination is not 0");
    return bfs_lock(session->bfs, handle->open, combination, wait_ms);
}

static enum status unlock_once(struct lfs_session *session, const struct lfs_where *where,
                               uint64_t combination)
{
    struct latched found;

    TRY(latch_described(session, where, false, &found));
    if (!(found.allowed & ACCESS_WRITE))
        return TASK_FAIL(session->task, STATUS_DENIED, "only a writer unlocks a file");
    return bfs_unlock(session->bfs, found.file, combination);
}

enum status lfs_unlock(struct lfs_session *session, const struct lfs_where *where,
                       uint64_t combination)
{
    RETURN_TRANSACTION(session, BFS_TO_READ, 0, unlock_once(session, where, combination));
}

/* ---- Chain groups ---- */

/* A group restricts both of its files, so only their owner or their share's writers set one. */
static enum status latch_own(struct lfs_session *session, const struct resolved_path *resolved,
                             struct bfs_file **file)
{
    if (resolved->entry.type == FILE_FREE)
        return STATUS_NOT_FOUND;
    TRY(require_regular(session, resolved->entry.type));
    TRY(entry_latch(session, resolved->entry, true, file));
    if (resolved->entry.via != ACCESS_NONE)
        TRY(grantee_require(session, *file, resolved->entry, ACCESS_WRITE));
    else if (is_foreign(session, *file))
        return TASK_FAIL(session->task, STATUS_DENIED, "only its owner sets a file's chain groups");
    if (!bfs_has_records(*file))
        return TASK_FAIL(session->task, STATUS_WRONG_TYPE, "holds bytes, not records");
    return bfs_check_access(session->bfs, *file, requester_at(session, resolved->entry, *file),
                            ACCESS_WRITE);
}

static enum status define_once(struct lfs_session *session, const char *name,
                               const char *const paths[2])
{
    struct bfs_file *files[2];
    struct resolved_path resolved[2];

    for (size_t i = 0; i < 2; i++)
        TRY(path_blame(session, paths[i],
                       path_resolve(session, from_home(paths[i]), RESOLVE_FOLLOW, &resolved[i])));
    for (size_t i = 0; i < 2; i++)
        TRY(path_blame(session, paths[i], latch_own(session, &resolved[i], &files[i])));
    TRY(path_blame(
        session, paths[1],
        name_check_boundary(session, files[0], files[1], is_foreign(session, files[0]))));
    return path_blame(session, paths[1], bfs_define_group(session->bfs, files[0], files[1], name));
}

enum status lfs_define_group(struct lfs_session *session, const char *name, const char *mother,
                             const char *daughter, uint32_t wait_ms)
{
    RETURN_TRANSACTION(session, BFS_TO_CHANGE, wait_ms,
                       define_once(session, name, (const char *const[]){mother, daughter}));
}

static enum status drop_once(struct lfs_session *session, const char *path, const char *name,
                             struct bfs_dropped_group *left)
{
    struct bfs_file *file;
    struct resolved_path resolved;

    TRY(path_resolve(session, from_home(path), RESOLVE_FOLLOW, &resolved));
    TRY(latch_own(session, &resolved, &file));
    return bfs_drop_group(session->bfs, file, name, left);
}

static enum status sweep(struct lfs_session *session, struct bfs_dropped_group remains, bool *more)
{
    RETURN_TRANSACTION(session, BFS_TO_CHANGE, 0, bfs_sweep_group(session->bfs, remains, more));
}

enum status lfs_drop_group(struct lfs_session *session, const char *name, const char *path,
                           uint32_t wait_ms)
{
    enum status status = BFS_NOT_RUN;
    struct bfs_dropped_group left = {0};

    while (bfs_transact(session->bfs, BFS_TO_CHANGE, wait_ms, &status))
        status = drop_once(session, path, name, &left);
    /* Cells that this fails to free are ignored, and go when the file is next reorganized. */
    for (bool more = status == STATUS_OK; more && sweep(session, left, &more) == STATUS_OK;)
        continue;
    return status;
}
