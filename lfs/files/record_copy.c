/* Copying a record file into a draft, one part in each transaction, to reorganize or restore it. */
#include "record_copy.h"

#include "lfs/session.h"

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
    enum status status = BFS_NOT_RUN;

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
