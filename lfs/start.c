/* Making a store, and starting one for service. A blank store gets its first user here. */
#include "restart.h"
#include "store.h"

#include "lfs/sharing/restamp.h"
#include "lfs/users/login.h"
#include "lfs/users/table.h"

enum status lfs_format(struct task *task, const struct format_options *options)
{
    return bfs_format(task, options);
}

static enum status start_users(struct lfs_session *session, bool read_only,
                               const char *operator_name, uint32_t operator_uid)
{
    struct bfs *bfs = session->lfs->bfs;

    if (bfs_is_blank(bfs) && read_only)
        return TASK_FAIL(session->task, STATUS_READ_ONLY,
                         "the store is empty, and read-only it cannot get its first user");
    if (bfs_is_blank(bfs))
        TRY(users_add_first(session, operator_name, operator_uid));
    TRY(bfs_sync(bfs, session->task));
    TRY(users_load(session));
    if (!read_only)
        restamp_resume_all(session);
    return STATUS_OK;
}

enum status lfs_start(struct task *task, const struct store_options *options,
                      const char *operator_name, uint32_t operator_uid, struct lfs **out)
{
    struct lfs_session *session = NULL;
    struct lfs *lfs;

    TRY(store_open(task, options, &lfs));

    enum status status = session_new(lfs, task, &session);
    if (status == STATUS_OK)
        status = start_users(session, options->read_only, operator_name, operator_uid);
    if (status == STATUS_OK && options->keeps_orphans && !options->read_only)
        status = restart_begin(session);
    lfs_logout(session);
    if (status == STATUS_OK) {
        *out = lfs;
        return STATUS_OK;
    }
    lfs_stop(lfs);
    return TASK_FAIL(task, status, "%s: %s", options->locations[0], task_cause(task, status));
}
