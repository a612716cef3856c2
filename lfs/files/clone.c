/* Cloning the contents of one regular file. */
#include "contents.h"
#include "describe.h"

#include "lfs/grantee.h"
#include "lfs/handles.h"

#define WORTH_A_COMMIT (256 * KIB) /* less is copied sooner than a commit is made */

struct cloning {
    const struct lfs_where *from;
    const struct lfs_where *to;
    uint64_t bytes_max;
    struct file_info info; /* of `from` */
    bool needs_commit;
};

static enum status clone_once(struct lfs_session *session, struct cloning *cloning)
{
    struct bfs_file *clone;
    struct bfs_file *file;
    struct bfs_file *admitted;

    cloning->needs_commit = false;
    TRY(where_admit(session, cloning->to, ACCESS_WRITE, &clone));
    /* To read it only latches it shared, and its rights hold only while a latch does. */
    TRY(where_admit(session, cloning->from, ACCESS_READ, &file));
    TRY(bfs_latch_exclusive(session->bfs, bfs_id(file), &file));
    TRY(where_admit(session, cloning->from, ACCESS_READ, &admitted));
    bfs_describe(file, &cloning->info);
    if (admitted != file || (cloning->bytes_max != 0 &&
                             (bfs_has_records(file) || cloning->info.size > cloning->bytes_max)))
        return STATUS_UNSUPPORTED;
    return bfs_clone(session->bfs, file, clone, &cloning->needs_commit);
}

static enum status try_clone(struct lfs_session *session, struct cloning *cloning)
{
    RETURN_TRANSACTION(session, BFS_TO_CHANGE, cloning->to->wait_ms, clone_once(session, cloning));
}

enum status lfs_clone(struct lfs_session *session, const struct lfs_where *from,
                      const struct lfs_where *to, uint64_t bytes_max, uint64_t *size)
{
    struct cloning cloning = {from, to, .bytes_max = bytes_max};

    recall_pages(session, from, ACCESS_READ);

    enum status status = try_clone(session, &cloning);

    if (cloning.needs_commit && cloning.info.allocated >= WORTH_A_COMMIT) {
        TRY(bfs_sync(session->lfs->bfs, session->task));
        status = try_clone(session, &cloning);
    }
    *size = cloning.info.size;
    return status == STATUS_UNSUPPORTED ? status : where_changed(session, to, status);
}

/* That it has been cloned is its owner's business. */
static enum status measure_once(struct lfs_session *session, const struct lfs_where *where,
                                uint64_t *bytes)
{
    struct latched latched;

    *bytes = 0;
    TRY(latch_described(session, where, false, &latched));
    return is_foreign(session, latched.file) ? STATUS_OK
                                             : bfs_shared_size(session->bfs, latched.file, bytes);
}

enum status lfs_shared_size(struct lfs_session *session, const struct lfs_where *where,
                            uint64_t *bytes)
{
    RETURN_TRANSACTION(session, BFS_TO_READ, 0, measure_once(session, where, bytes));
}
