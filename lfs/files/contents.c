/* Reading and writing the bytes of a regular file. */
#include "contents.h"

#include "describe.h"

#include "lfs/handles.h"
#include "lfs/watch.h"

/*
 * No interlock keeps a concurrent request from a file that another mount has mapped. So that mount
 * first writes its dirty pages back: a read would miss them, and they would undo a write.
 */
void recall_pages(struct lfs_session *session, const struct lfs_where *where, enum access mode)
{
    enum status status = BFS_NOT_RUN;
    bool is_recalled = false;

    if (!where_is_concurrent(session, where))
        return;
    while (bfs_transact(session->bfs, BFS_TO_READ, 0, &status)) {
        struct latched found;

        status = latch_described(session, where, false, &found);
        is_recalled =
            status == STATUS_OK && found.allowed & mode && watch_recall(session, found.file);
    }
    if (is_recalled)
        lfs_await_watchers(session);
}

static enum status read_once(struct lfs_session *session, const struct lfs_where *where,
                             uint64_t offset, uint8_t *bytes, size_t size, size_t *done)
{
    struct bfs_file *file;

    TRY(where_admit(session, where, ACCESS_READ, &file));
    return bfs_read(session->bfs, file, offset, bytes, size, done);
}

enum status lfs_read(struct lfs_session *session, const struct lfs_where *where, uint64_t offset,
                     uint8_t *bytes, size_t size, size_t *done)
{
    recall_pages(session, where, ACCESS_READ);
    RETURN_TRANSACTION(session, BFS_TO_READ, where->wait_ms,
                       read_once(session, where, offset, bytes, size, done));
}

static enum status find_data_once(struct lfs_session *session, const struct lfs_where *where,
                                  uint64_t offset, struct extent *data)
{
    struct bfs_file *file;

    TRY(where_admit(session, where, ACCESS_READ, &file));
    return bfs_find_data(session->bfs, file, offset, data);
}

enum status lfs_find_data(struct lfs_session *session, const struct lfs_where *where,
                          uint64_t offset, struct extent *data)
{
    recall_pages(session, where, ACCESS_READ);
    RETURN_TRANSACTION(session, BFS_TO_READ, where->wait_ms,
                       find_data_once(session, where, offset, data));
}

static enum status write_once(struct lfs_session *session, const struct lfs_where *where,
                              uint64_t offset, struct span bytes)
{
    struct bfs_file *file;

    if (bytes.size > LFS_TRANSFER_MAX)
        return STATUS_TOO_LARGE;
    TRY(where_admit(session, where, ACCESS_WRITE, &file));
    return bfs_write(session->bfs, file, offset, bytes);
}

enum status lfs_write(struct lfs_session *session, const struct lfs_where *where, uint64_t offset,
                      struct span bytes)
{
    enum status status = BFS_NOT_RUN;

    recall_pages(session, where, ACCESS_WRITE);
    while (bfs_transact(session->bfs, BFS_TO_CHANGE, where->wait_ms, &status))
        status = write_once(session, where, offset, bytes);
    return where_changed(session, where, status);
}

static enum status append_once(struct lfs_session *session, const struct lfs_where *where,
                               struct span bytes, uint64_t *offset)
{
    struct bfs_file *file;

    if (bytes.size > LFS_TRANSFER_MAX)
        return STATUS_TOO_LARGE;
    TRY(where_admit(session, where, ACCESS_WRITE, &file));
    return bfs_append(session->bfs, file, bytes, offset);
}

enum status lfs_append(struct lfs_session *session, const struct lfs_where *where,
                       struct span bytes, uint64_t *offset)
{
    enum status status = BFS_NOT_RUN;

    recall_pages(session, where, ACCESS_WRITE);
    while (bfs_transact(session->bfs, BFS_TO_CHANGE, where->wait_ms, &status))
        status = append_once(session, where, bytes, offset);
    return where_changed(session, where, status);
}

static enum status truncate_once(struct lfs_session *session, const struct lfs_where *where,
                                 uint64_t size)
{
    struct bfs_file *file;

    TRY(where_admit(session, where, ACCESS_WRITE, &file));
    return bfs_truncate(session->bfs, file, size);
}

enum status lfs_truncate(struct lfs_session *session, const struct lfs_where *where, uint64_t size)
{
    enum status status = BFS_NOT_RUN;

    recall_pages(session, where, ACCESS_WRITE);
    while (bfs_transact(session->bfs, BFS_TO_CHANGE, where->wait_ms, &status))
        status = truncate_once(session, where, size);
    return where_changed(session, where, status);
}

static enum status extend_once(struct lfs_session *session, const struct lfs_where *where,
                               uint64_t size)
{
    struct bfs_file *file;
    struct file_info info;

    TRY(where_admit(session, where, ACCESS_WRITE, &file));
    bfs_describe(file, &info);
    return bfs_truncate(session->bfs, file, MAX_OF(size, info.size));
}

enum status lfs_extend(struct lfs_session *session, const struct lfs_where *where, uint64_t size)
{
    enum status status = BFS_NOT_RUN;

    recall_pages(session, where, ACCESS_WRITE);
    while (bfs_transact(session->bfs, BFS_TO_CHANGE, where->wait_ms, &status))
        status = extend_once(session, where, size);
    return where_changed(session, where, status);
}

static enum status punch_once(struct lfs_session *session, const struct lfs_where *where,
                              struct extent hole)
{
    struct bfs_file *file;

    TRY(where_admit(session, where, ACCESS_WRITE, &file));
    return bfs_punch(session->bfs, file, hole);
}

enum status lfs_punch(struct lfs_session *session, const struct lfs_where *where,
                      struct extent hole)
{
    enum status status = BFS_NOT_RUN;

    recall_pages(session, where, ACCESS_WRITE);
    while (bfs_transact(session->bfs, BFS_TO_CHANGE, where->wait_ms, &status))
        status = punch_once(session, where, hole);
    return where_changed(session, where, status);
}
