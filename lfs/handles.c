/* A session's open files: their numbers, and the condition that each was opened for. */
#include "state.h"

#include <inttypes.h>

static struct handle *handle_at(const struct lfs_session *session, uint32_t number)
{
    return number >= 1 && number <= session->handle_capacity ? session->handles[number - 1] : NULL;
}

static enum status not_open(struct lfs_session *session, uint32_t number)
{
    return TASK_FAIL(session->task, STATUS_BAD_REQUEST,
                     "file %" PRIu32 " is not open in this session", number);
}

enum status handle_find(struct lfs_session *session, uint32_t number, struct handle **out)
{
    TRY(session_check(session));
    *out = handle_at(session, number);
    return *out ? STATUS_OK : not_open(session, number);
}

const char *lfs_handle_path(const struct lfs_session *session, uint32_t file)
{
    const struct handle *handle = handle_at(session, file);

    return handle ? handle->path : NULL;
}

/* A user's open files are counted in the store as it is, whichever snapshot they are in. */
static atomic_uint *user_handles(const struct lfs_session *trunk)
{
    return &(trunk->present ? trunk->present->trunk : trunk)->member->handles;
}

static enum status count_handle(struct lfs_session *trunk, struct task *task)
{
    atomic_uint *handles = user_handles(trunk);

    for (unsigned count = *handles; count < LFS_USER_HANDLES_MAX;) {
        if (atomic_compare_exchange_weak(handles, &count, count + 1))
            return STATUS_OK;
    }
    return TASK_FAIL(task, STATUS_LIMIT, "a user has at most %d open files", LFS_USER_HANDLES_MAX);
}

/* Within the users' disable. */
static enum status find_free_slot(struct lfs_session *trunk, struct task *task)
{
    const uint32_t capacity = trunk->handle_capacity;

    while (trunk->first_free < capacity && trunk->handles[trunk->first_free])
        trunk->first_free++;
    if (trunk->first_free < capacity)
        return STATUS_OK;
    if (capacity == trunk->handles_max)
        return TASK_FAIL(task, STATUS_LIMIT, "a session has at most %" PRIu32 " open files",
                         trunk->handles_max);

    const uint32_t grown = MIN_OF(MAX_OF(2 * capacity, 8), trunk->handles_max);
    struct handle **handles = realloc(trunk->handles, grown * sizeof(struct handle *));

    if (!handles)
        return STATUS_NO_MEMORY;
    memset(handles + capacity, 0, (grown - capacity) * sizeof(struct handle *));
    trunk->handles = handles;
    trunk->handle_capacity = grown;
    return STATUS_OK;
}

enum status handle_new(struct lfs_session *session, const char *path, enum access mode,
                       uint32_t *number, struct handle **out)
{
    struct lfs_session *trunk = session->trunk;
    const size_t size = strnlen(path, LFS_PATH_MAX);
    struct handle *handle = calloc(1, sizeof *handle + size + 1);

    if (!handle)
        return STATUS_NO_MEMORY;
    memcpy(handle->path, path, size);
    handle->mode = mode;

    disable_enter(&session->lfs->users_disable);
    enum status status = find_free_slot(trunk, session->task);
    if (status == STATUS_OK)
        status = count_handle(trunk, session->task);
    if (status == STATUS_OK) {
        trunk->handles[trunk->first_free] = *out = handle;
        *number = trunk->first_free + 1;
    } else {
        free(handle);
    }
    disable_leave(&session->lfs->users_disable);
    return status;
}

/* Takes a handle out of the table. One that a branch is still opening is that branch's alone. */
static struct handle *handle_take(struct lfs_session *trunk, uint32_t number, bool only_if_held)
{
    disable_enter(&trunk->lfs->users_disable);
    struct handle *handle = handle_at(trunk, number);
    if (handle && only_if_held && !handle->is_held)
        handle = NULL;
    if (handle) {
        trunk->handles[number - 1] = NULL;
        atomic_fetch_sub(user_handles(trunk), 1);
        trunk->first_free = MIN_OF(trunk->first_free, number - 1);
    }
    disable_leave(&trunk->lfs->users_disable);
    return handle;
}

static void handle_end(struct lfs_session *session, struct handle *handle)
{
    struct task before = {0};

    /* Closing may free a file, in requests of its own; the caller's cause must outlast them. */
    task_take_result(&before, session->task, session->task->explained);
    bfs_close(session->bfs, handle->open);
    bfs_close(session->bfs, handle->target);
    task_reset(session->task);
    task_take_result(session->task, &before, before.explained);
    free(handle);
}

void handle_drop(struct lfs_session *session, uint32_t number)
{
    struct handle *handle = handle_take(session->trunk, number, false);

    if (handle)
        handle_end(session, handle);
}

enum status handle_settle(struct lfs_session *session, uint32_t number, struct handle *handle,
                          enum status status)
{
    if (status == STATUS_OK)
        handle->is_held = true;
    else
        handle_drop(session, number);
    return status;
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
    return bfs_open(session->bfs, file, asker_at(session, place.entry, file), handle->mode,
                    &handle->open);
}

enum status lfs_open(struct lfs_session *session, const struct lfs_where *where, enum access mode,
                     uint32_t *file)
{
    enum status status = STATUS_AGAIN;
    struct handle *handle;

    assert(!where_is_handle(where) && mode != ACCESS_NONE);
    TRY(handle_new(session, where->path ? where->path : NODE_PATH, mode, file, &handle));
    while (bfs_transact(session->bfs, BFS_TO_READ, where->wait_ms, &status))
        status = open_once(session, where, handle);
    return handle_settle(session, *file, handle, status);
}

enum status lfs_close(struct lfs_session *session, uint32_t file, bool discard, bool *changed)
{
    struct handle *handle = handle_take(session->trunk, file, true);
    enum status status = session_check(session);

    *changed = false;
    if (!handle)
        return status == STATUS_OK ? not_open(session, file) : status;
    if (handle->is_draft && !discard && status == STATUS_OK)
        status = draft_publish(session, handle);
    *changed = handle->is_draft ? !discard && status == STATUS_OK : handle->changed;
    handle_end(session, handle);
    return status;
}

enum status handle_use(struct lfs_session *session, const struct handle *handle, enum access mode,
                       struct bfs_file **out)
{
    TRACE(session->task, "LFS", "use the open file %s", handle->path);
    if (handle->target)
        TRY(bfs_use(session->bfs, handle->target,
                    handle->replacement.copies ? ACCESS_BOTH : ACCESS_WRITE, out));
    return bfs_use(session->bfs, handle->open, mode, out);
}

/*
 * A handle that has lost its access has lost its interlock too, so no later grant brings it back.
 * Another branch may be closing it, so it is looked at only within the disable.
 */
static enum status require_open(struct lfs_session *session, uint32_t number, enum access mode)
{
    disable_enter(&session->lfs->users_disable);
    const struct handle *handle = handle_at(session->trunk, number);
    const enum access held =
        handle && handle->is_held ? bfs_handle_mode(handle->open) : ACCESS_NONE;
    disable_leave(&session->lfs->users_disable);

    if (mode & ~held)
        return TASK_FAIL(session->task, STATUS_DENIED,
                         "not open for that, or the owner has taken this access back");
    return STATUS_OK;
}

enum status where_admit(struct lfs_session *session, const struct lfs_where *where,
                        enum access mode, struct bfs_file **out)
{
    struct handle *handle;
    struct place place;

    if (!where_is_handle(where)) {
        TRY(path_find(session, where, mode & ACCESS_WRITE, &place, out));
        TRY(require_regular(session, place.entry.type));

        const bool is_deleted = is_held_link(where, place.entry, *out);

        if (is_deleted && mode & ~bfs_held(session->bfs, *out))
            return STATUS_STALE_LINK;
        if (!where->path && where->file != 0)
            TRY(require_open(session, where->file, mode));
        if (is_deleted)
            return STATUS_OK;
        return bfs_check_access(session->bfs, *out, asker_at(session, place.entry, *out), mode);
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
    struct handle *handle = where_is_handle(where) ? handle_at(session, where->file) : NULL;

    if (handle) {
        handle->changed |= status == STATUS_OK;
        handle->is_spoiled |= status != STATUS_OK;
    }
    return status;
}
