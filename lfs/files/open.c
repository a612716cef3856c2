/* Opening and closing regular files. Closing a draft publishes it. */
#include "contents.h"
#include "draft.h"

#include "lfs/handles.h"
#include "lfs/path.h"
#include "lfs/session.h"

static enum status open_once(struct lfs_session *session, const struct lfs_where *where,
                             struct handle *handle)
{
    struct bfs_file *file;
    struct resolved_path resolved;

    TRY(path_find(session, where, false, &resolved, &file));
    TRY(require_regular(session, resolved.entry.type));
    if (where->opening == LFS_NOW && bfs_has_records(file))
        return TASK_FAIL(session->task, STATUS_WRONG_TYPE,
                         "a record file cannot be read as of one instant; use a snapshot");
    handle->entry = resolved.entry;
    handle->opening = where->opening;
    handle->node = where->path ? 0 : where->node;
    return bfs_open(session->bfs, file, requester_as(session, where, resolved.entry, file),
                    handle->mode, &handle->open);
}

enum status lfs_open(struct lfs_session *session, const struct lfs_where *where, enum access mode,
                     uint32_t *file)
{
    enum status status = BFS_NOT_RUN;
    struct handle *handle;

    assert(!where_is_handle(where) && mode != ACCESS_NONE);
    if (where->opening == LFS_NOW)
        recall_pages(session, where, mode);
    TRY(handle_new(session, where->path ? where->path : NODE_PATH, mode, file, &handle));
    while (bfs_transact(session->bfs, BFS_TO_READ, where->wait_ms, &status))
        status = open_once(session, where, handle);
    return handle_finish_open(session, *file, handle, status);
}

enum status lfs_reopen(struct lfs_session *session, const struct lfs_where *where, enum access mode,
                       bool is_nameless)
{
    enum status status = STATUS_DENIED;
    struct handle *handle;
    uint32_t number;

    TRY(handle_new_from(session, NODE_PATH, mode, where->file, &number, &handle));
    handle->is_held = true;
    if (number != where->file) {
        handle_end(session, handle_take(session->parent, number, true));
        return TASK_FAIL(session->task, STATUS_EXISTS, "the session has opened files of its own");
    }
    session->reaches_orphans = session->lfs->awaited_mounts > 0;
    while (mode != ACCESS_NONE && bfs_transact(session->bfs, BFS_TO_READ, 0, &status))
        status = open_once(session, where, handle);
    session->reaches_orphans = false;
    handle->is_nameless = is_nameless;
    if (status != STATUS_OK) {
        handle->open = NULL;
        handle->node = 0;
    }
    return status;
}

void lfs_set_concurrent(struct lfs_session *session)
{
    session->is_concurrent = true;
}

static enum status find_write_sharing(struct lfs_session *session, uint64_t node, bool *is_shared)
{
    struct bfs_file *file;
    struct resolved_path resolved;

    TRY(path_find(session, &(struct lfs_where){.node = node}, false, &resolved, &file));

    const enum access others = bfs_held_by_others(session->bfs, file);

    *is_shared = others != ACCESS_NONE && (others | bfs_held(session->bfs, file)) & ACCESS_WRITE;
    return STATUS_OK;
}

bool lfs_is_write_shared(struct lfs_session *session, uint64_t node)
{
    enum status status = BFS_NOT_RUN;
    bool is_shared = true;

    while (bfs_transact(session->bfs, BFS_TO_READ, 0, &status))
        status = find_write_sharing(session, node, &is_shared);
    return is_shared;
}

enum status lfs_close(struct lfs_session *session, uint32_t file, bool discard, bool *changed)
{
    struct handle *handle = handle_take(session->parent, file, true);
    enum status status = session_check(session);

    *changed = false;
    if (!handle)
        return status == STATUS_OK ? handle_not_open(session, file) : status;
    if (handle->is_draft && !discard && status == STATUS_OK)
        status = draft_publish(session, handle);
    *changed = handle->is_draft ? !discard && status == STATUS_OK : handle->changed;
    handle_end(session, handle);
    return status;
}
