/* A session's table of open files. A handle's number is its slot plus one. */
#include "handles.h"

#include "path.h"
#include "session.h"

#include <inttypes.h>

static struct handle *handle_at(const struct lfs_session *session, uint32_t number)
{
    return number >= 1 && number <= session->handle_capacity ? session->handles[number - 1] : NULL;
}

enum status handle_not_open(struct lfs_session *session, uint32_t number)
{
    return TASK_FAIL(session->task, STATUS_BAD_REQUEST,
                     "file %" PRIu32 " is not open in this session", number);
}

enum status handle_find(struct lfs_session *session, uint32_t number, struct handle **out)
{
    TRY(session_check(session));
    *out = handle_at(session, number);
    return *out ? STATUS_OK : handle_not_open(session, number);
}

const char *lfs_handle_path(const struct lfs_session *session, uint32_t file)
{
    const struct handle *handle = handle_at(session, file);

    return handle ? handle->path : NULL;
}

struct bfs_handle *handle_held(const struct lfs_session *session, uint32_t number)
{
    const struct handle *handle = handle_at(session->parent, number);

    return handle && handle->is_held ? handle->open : NULL;
}

bool handle_is_nameless(struct lfs_session *session, uint64_t node)
{
    bool found = false;

    disable_enter(&session->lfs->users_disable);
    for (uint32_t number = 1; number <= session->parent->handle_capacity && !found; number++) {
        const struct handle *handle = handle_at(session->parent, number);

        found = handle && handle->is_held && handle->is_nameless && handle->node == node;
    }
    disable_leave(&session->lfs->users_disable);
    return found;
}

static atomic_uint *user_handles(const struct lfs_session *parent)
{
    return &session_active_user(parent)->handles;
}

static enum status count_handle(struct lfs_session *parent, struct task *task)
{
    atomic_uint *handles = user_handles(parent);

    for (unsigned count = *handles; count < LFS_USER_HANDLES_MAX;) {
        if (atomic_compare_exchange_weak(handles, &count, count + 1))
            return STATUS_OK;
    }
    return TASK_FAIL(task, STATUS_LIMIT, "a user has at most %d open files", LFS_USER_HANDLES_MAX);
}

/* Within the users' disable. */
static enum status grow_table(struct lfs_session *parent, struct task *task)
{
    const uint32_t capacity = parent->handle_capacity;

    if (capacity == parent->handles_max)
        return TASK_FAIL(task, STATUS_LIMIT, "a session has at most %" PRIu32 " open files",
                         parent->handles_max);

    const uint32_t grown = MIN_OF(MAX_OF(2 * capacity, 8), parent->handles_max);
    struct handle **handles = realloc(parent->handles, grown * sizeof(struct handle *));

    if (!handles)
        return STATUS_NO_MEMORY;
    memset(handles + capacity, 0, (grown - capacity) * sizeof(struct handle *));
    parent->handles = handles;
    parent->handle_capacity = grown;
    return STATUS_OK;
}

/* Within the users' disable. Finds the first free number from `least` on. */
static enum status find_free_number(struct lfs_session *parent, struct task *task, uint32_t least,
                                    uint32_t *number)
{
    while (handle_at(parent, parent->first_free + 1))
        parent->first_free++;
    for (*number = MAX_OF(least, parent->first_free + 1); handle_at(parent, *number);)
        ++*number;
    while (*number > parent->handle_capacity)
        TRY(grow_table(parent, task));
    return STATUS_OK;
}

enum status handle_new(struct lfs_session *session, const char *path, enum access mode,
                       uint32_t *number, struct handle **out)
{
    return handle_new_from(session, path, mode, 1, number, out);
}

enum status handle_new_from(struct lfs_session *session, const char *path, enum access mode,
                            uint32_t least, uint32_t *number, struct handle **out)
{
    struct lfs_session *parent = session->parent;
    const size_t size = strnlen(path, LFS_PATH_MAX);
    struct handle *handle = calloc(1, sizeof *handle + size + 1);

    if (!handle)
        return STATUS_NO_MEMORY;
    memcpy(handle->path, path, size);
    handle->mode = mode;

    disable_enter(&session->lfs->users_disable);
    uint32_t found;
    enum status status = find_free_number(parent, session->task, least, &found);
    if (status == STATUS_OK)
        status = count_handle(parent, session->task);
    if (status == STATUS_OK) {
        parent->handles[found - 1] = *out = handle;
        *number = found;
    } else {
        free(handle);
    }
    disable_leave(&session->lfs->users_disable);
    return status;
}

struct handle *handle_take(struct lfs_session *parent, uint32_t number, bool only_if_held)
{
    disable_enter(&parent->lfs->users_disable);
    struct handle *handle = handle_at(parent, number);
    if (handle && only_if_held && !handle->is_held)
        handle = NULL;
    if (handle) {
        parent->handles[number - 1] = NULL;
        atomic_fetch_sub(user_handles(parent), 1);
        parent->first_free = MIN_OF(parent->first_free, number - 1);
    }
    disable_leave(&parent->lfs->users_disable);
    return handle;
}

void handle_end(struct lfs_session *session, struct handle *handle)
{
    struct task before = {0};

    /* Closing may free a file, in further transactions, which must not erase the caller's cause. */
    task_take_result(&before, session->task, session->task->explained);
    bfs_close(session->bfs, handle->open);
    bfs_close(session->bfs, handle->target);
    task_reset(session->task);
    task_take_result(session->task, &before, before.explained);
    free(handle);
}

void handle_drop(struct lfs_session *session, uint32_t number)
{
    struct handle *handle = handle_take(session->parent, number, false);

    if (handle)
        handle_end(session, handle);
}

enum status handle_finish_open(struct lfs_session *session, uint32_t number, struct handle *handle,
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

enum status handle_use(struct lfs_session *session, const struct handle *handle, enum access mode,
                       struct bfs_file **out)
{
    TRACE(session->task, "LFS", "use the open file %s", handle->path);
    if (handle->target)
        TRY(bfs_use(session->bfs, handle->target,
                    handle->replacement.copies ? ACCESS_BOTH : ACCESS_WRITE, out));
    return bfs_use(session->bfs, handle->open, mode, out);
}

/* Another clone may be closing the handle, so it is looked at only within the users' disable. */
enum access lfs_handle_access(struct lfs_session *session, uint32_t file)
{
    disable_enter(&session->lfs->users_disable);
    const struct bfs_handle *open = handle_held(session, file);
    const enum access held = open ? bfs_handle_mode(open) : ACCESS_NONE;
    disable_leave(&session->lfs->users_disable);
    return held;
}

/* A handle that has lost its access has lost its interlock too, so no later grant brings it back.
 */
static enum status require_open(struct lfs_session *session, uint32_t number, enum access mode)
{
    if (mode & ~lfs_handle_access(session, number))
        return TASK_FAIL(session->task, STATUS_DENIED,
                         "not open for that, or the owner has taken this access back");
    return STATUS_OK;
}

enum status where_admit(struct lfs_session *session, const struct lfs_where *where,
                        enum access mode, struct bfs_file **out)
{
    struct handle *handle;
    struct resolved_path resolved;

    if (!where_is_handle(where)) {
        TRY(path_find(session, where, mode & ACCESS_WRITE, &resolved, out));
        TRY(require_regular(session, resolved.entry.type));

        const bool is_deleted = is_held_link(where, resolved.entry, *out);

        if (is_deleted && mode & ~bfs_held(session->bfs, *out))
            return STATUS_STALE_LINK;
        if (!where->path && where->file != 0)
            TRY(require_open(session, where->file, mode));
        if (is_deleted)
            return STATUS_OK;
        return bfs_check_access(session->bfs, *out,
                                requester_as(session, where, resolved.entry, *out), mode);
    }
    TRY(handle_find(session, where->file, &handle));
    if (mode & ~handle->mode)
        return TASK_FAIL(session->task, STATUS_DENIED, "not open for %s",
                         mode & ACCESS_WRITE ? "writing" : "reading");
    return handle_use(session, handle, mode, out);
}

bool where_is_concurrent(const struct lfs_session *session, const struct lfs_where *where)
{
    const struct handle *handle = where_is_handle(where) ? handle_at(session, where->file) : NULL;

    return session->parent->is_concurrent ||
           (handle ? handle->opening == LFS_CONCURRENT : where->opening != LFS_INTERLOCKED);
}

enum status where_changed(struct lfs_session *session, const struct lfs_where *where,
                          enum status status)
{
    struct handle *handle = where_is_handle(where) ? handle_at(session, where->file) : NULL;

    if (handle) {
        handle->changed |= status == STATUS_OK;
        handle->has_failed |= status != STATUS_OK;
    }
    return status;
}
