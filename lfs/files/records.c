/* Record files: batches, locks and chain groups, by pathname or handle. */
#include "lfs/state.h"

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
    struct bfs_file *file;
    enum access allowed;

    TRY(where_reach(session, where, &file, &allowed));
    TRY(require_regular(session, bfs_type(file)));
    TRY(bfs_describe_records(session->bfs, file, info));
    if (!(allowed & ACCESS_READ))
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
    struct bfs_file *file;
    enum access allowed;

    TRY(where_reach(session, where, &file, &allowed));
    if (!(allowed & ACCESS_WRITE))
        return TASK_FAIL(session->task, STATUS_DENIED, "only a writer unlocks a file");
    return bfs_unlock(session->bfs, file, combination);
}

enum status lfs_unlock(struct lfs_session *session, const struct lfs_where *where,
                       uint64_t combination)
{
    RETURN_TRANSACTION(session, BFS_TO_READ, 0, unlock_once(session, where, combination));
}

/* ---- Chain groups ---- */

/* A group ties its files, so only their owner makes or ends one. */
static enum status claim_own(struct lfs_session *session, const struct place *place,
                             struct bfs_file **file)
{
    if (place->entry.type == FILE_FREE)
        return STATUS_NOT_FOUND;
    TRY(require_regular(session, place->entry.type));
    TRY(entry_reach(session, place->entry, true, file));
    if (bfs_owner(*file) != session->user->account.index)
        return TASK_FAIL(session->task, STATUS_DENIED, "only its owner sets a file's chain groups");
    if (!bfs_has_records(*file))
        return TASK_FAIL(session->task, STATUS_WRONG_TYPE, "holds bytes, not records");
    return bfs_check_access(session->bfs, *file, asker_at(session, place->entry, *file),
                            ACCESS_WRITE);
}

static enum status define_once(struct lfs_session *session, const char *name,
                               const char *const paths[2])
{
    struct bfs_file *files[2];
    struct place places[2];

    for (size_t i = 0; i < 2; i++)
        TRY(path_blame(session, paths[i],
                       path_resolve(session, from_home(paths[i]), RESOLVE_FOLLOW, &places[i])));
    for (size_t i = 0; i < 2; i++)
        TRY(path_blame(session, paths[i], claim_own(session, &places[i], &files[i])));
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
    struct place place;

    TRY(path_resolve(session, from_home(path), RESOLVE_FOLLOW, &place));
    TRY(claim_own(session, &place, &file));
    return bfs_drop_group(session->bfs, file, name, left);
}

static enum status sweep(struct lfs_session *session, struct bfs_dropped_group remains, bool *more)
{
    RETURN_TRANSACTION(session, BFS_TO_CHANGE, 0, bfs_sweep_group(session->bfs, remains, more));
}

enum status lfs_drop_group(struct lfs_session *session, const char *name, const char *path,
                           uint32_t wait_ms)
{
    enum status status = STATUS_AGAIN;
    struct bfs_dropped_group left = {0};

    while (bfs_transact(session->bfs, BFS_TO_CHANGE, wait_ms, &status))
        status = drop_once(session, path, name, &left);
    /* Links that this fails to free mean nothing, and go when the file is next reorganized. */
    for (bool more = status == STATUS_OK; more && sweep(session, left, &more) == STATUS_OK;)
        continue;
    return status;
}

/* ---- Copying ---- */

static enum status copy_out(struct lfs_session *reader, const struct bfs_handle *from,
                            struct bfs_copy *copy)
{
    struct bfs_file *file;

    TRY(session_check(reader));
    TRY(bfs_use(reader->bfs, from, ACCESS_READ, &file));
    return bfs_copy_out(reader->bfs, file, copy);
}

static enum status copy_in(struct lfs_session *session, const struct handle *draft,
                           const struct bfs_copy *copy)
{
    struct bfs_file *file;

    TRY(bfs_use(session->bfs, draft->open, ACCESS_WRITE, &file));
    return bfs_copy_in(session->bfs, file, copy);
}

static enum status copy_part(struct lfs_session *reader, const struct bfs_handle *from,
                             struct lfs_session *session, const struct handle *draft,
                             struct bfs_copy *copy)
{
    enum status status = STATUS_AGAIN;

    TRY(task_check_wanted(session->task));
    while (bfs_transact(reader->bfs, BFS_TO_READ, 0, &status))
        status = copy_out(reader, from, copy);
    if (status != STATUS_OK || copy->size == 0)
        return status;
    RETURN_TRANSACTION(session, BFS_TO_CHANGE, 0, copy_in(session, draft, copy));
}

enum status records_copy(struct lfs_session *reader, const struct bfs_handle *from,
                         struct lfs_session *session, const struct handle *draft,
                         struct bfs_copy copy)
{
    enum status status;

    do {
        status = copy_part(reader, from, session, draft, &copy);
    } while (status == STATUS_OK && copy.size > 0);
    free(copy.cells);
    return status;
}
