/* A session's open files: their numbers, and the condition that each was opened for. */
#include "internal.h"

#include <inttypes.h>

static struct handle *handle_at(const struct lfs_session *session, uint32_t number)
{
    return number >= 1 && number <= session->handle_capacity ? session->handles[number - 1] : NULL;
}

enum status handle_find(struct lfs_session *session, uint32_t number, struct handle **out)
{
    TRY(session_check(session));
    *out = handle_at(session, number);
    if (!*out)
        return TASK_FAIL(session->task, STATUS_BAD_REQUEST,
                         "file %" PRIu32 " is not open in this session", number);
    return STATUS_OK;
}

const char *lfs_handle_path(const struct lfs_session *session, uint32_t file)
{
    const struct handle *handle = handle_at(session, file);

    return handle ? handle->path : NULL;
}

/* Within the users' disable. */
static enum status find_free_slot(struct lfs_session *session)
{
    const uint32_t capacity = session->handle_capacity;

    if (session->member->handles == LFS_USER_HANDLES_MAX)
        return TASK_FAIL(session->task, STATUS_LIMIT, "a user has at most %d open files",
                         LFS_USER_HANDLES_MAX);
    while (session->first_free < capacity && session->handles[session->first_free])
        session->first_free++;
    if (session->first_free < capacity)
        return STATUS_OK;
    if (capacity == LFS_HANDLES_MAX)
        return TASK_FAIL(session->task, STATUS_LIMIT, "a session has at most %d open files",
                         LFS_HANDLES_MAX);

    const uint32_t grown = MIN_OF(MAX_OF(2 * capacity, 8), LFS_HANDLES_MAX);
    struct handle **handles = realloc(session->handles, grown * sizeof(struct handle *));
    if (!handles)
        return STATUS_NO_MEMORY;
    memset(handles + capacity, 0, (grown - capacity) * sizeof(struct handle *));
    session->handles = handles;
    session->handle_capacity = grown;
    return STATUS_OK;
}

enum status handle_new(struct lfs_session *session, const char *path, enum access mode,
                       uint32_t *number, struct handle **out)
{
    const size_t size = strnlen(path, LFS_PATH_MAX);
    struct handle *handle = calloc(1, sizeof *handle + size + 1);

    if (!handle)
        return STATUS_NO_MEMORY;
    memcpy(handle->path, path, size);
    handle->mode = mode;

    disable_enter(&session->lfs->users_disable);
    const enum status status = find_free_slot(session);
    if (status == STATUS_OK) {
        session->handles[session->first_free] = *out = handle;
        session->member->handles++;
        *number = session->first_free + 1;
    } else {
        free(handle);
    }
    disable_leave(&session->lfs->users_disable);
    return status;
}

void handle_drop(struct lfs_session *session, uint32_t number)
{
    struct handle *handle = handle_at(session, number);

    if (!handle)
        return;
    disable_enter(&session->lfs->users_disable);
    session->handles[number - 1] = NULL;
    session->member->handles--;
    disable_leave(&session->lfs->users_disable);
    session->first_free = MIN_OF(session->first_free, number - 1);

    /* Closing may free a file, in requests of its own; the caller's cause must outlast them. */
    const struct task before = *session->task;
    bfs_close(session->bfs, handle->open);
    bfs_close(session->bfs, handle->target);
    /* Only the cause is put back: other threads read the task's `dismiss`. */
    task_explain(session->task, before.explained, "%s", task_cause(&before, before.explained));
    free(handle);
}

enum status require_regular(struct lfs_session *session, enum file_type type)
{
    if (type == FILE_REGULAR)
        return STATUS_OK;
    return type == FILE_DIRECTORY
               ? STATUS_IS_DIRECTORY
               : TASK_FAIL(session->task, STATUS_WRONG_TYPE, "not a regular file");
}

static enum status open_once(struct lfs_session *session, const struct lfs_where *where,
                             struct handle *handle)
{
    struct bfs_file *file;
    struct place place;

    TRY(path_find(session, where, false, &place, &file));
    TRY(require_regular(session, place.entry.type));
    handle->link = place.entry.link;
    return bfs_open(session->bfs, file, asker_for(session, place.entry), handle->mode,
                    &handle->open);
}

enum status lfs_open(struct lfs_session *session, const struct lfs_where *where, enum access mode,
                     uint32_t *file)
{
    enum status status = STATUS_AGAIN;
    struct handle *handle;

    assert(where->path && mode != ACCESS_NONE);
    TRY(handle_new(session, where->path, mode, file, &handle));
    while (bfs_attempt(session->bfs, BFS_TO_READ, where->wait_ms, &status))
        status = open_once(session, where, handle);
    if (status != STATUS_OK)
        handle_drop(session, *file);
    else
        handle->is_held = true;
    return status;
}

enum status lfs_close(struct lfs_session *session, uint32_t file, bool discard, bool *changed)
{
    enum status status = STATUS_OK;
    struct handle *handle;

    *changed = false;
    TRY(handle_find(session, file, &handle));
    if (handle->is_draft && !discard)
        status = draft_publish(session, handle);
    *changed = handle->is_draft ? !discard && status == STATUS_OK : handle->changed;
    handle_drop(session, file);
    return status;
}

enum status handle_use(struct lfs_session *session, const struct handle *handle, enum access mode,
                       struct bfs_file **out)
{
    TRACE(session->task, "LFS", "use the open file %s", handle->path);
    if (handle->target)
        TRY(bfs_use(session->bfs, handle->target, ACCESS_WRITE, out));
    return bfs_use(session->bfs, handle->open, mode, out);
}

enum status where_admit(struct lfs_session *session, const struct lfs_where *where,
                        enum access mode, struct bfs_file **out)
{
    struct handle *handle;
    struct place place;

    if (where->path) {
        TRY(path_find(session, where, mode & ACCESS_WRITE, &place, out));
        TRY(require_regular(session, place.entry.type));
        return bfs_admit(session->bfs, *out, asker_for(session, place.entry), mode);
    }
    TRY(handle_find(session, where->file, &handle));
    if (mode & ~handle->mode)
        return TASK_FAIL(session->task, STATUS_DENIED, "not open for %s",
                         mode & ACCESS_WRITE ? "writing" : "reading");
    return handle_use(session, handle, mode, out);
}

enum status where_changed(struct lfs_session *session, const struct lfs_where *where,
                          enum status status)
{
    struct handle *handle = where->path ? NULL : handle_at(session, where->file);

    if (handle) {
        handle->changed |= status == STATUS_OK;
        handle->spoilt |= status != STATUS_OK;
    }
    return status;
}
