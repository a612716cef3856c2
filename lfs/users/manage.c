/*
 * Adding, altering and removing users.
 *
 * One task at a time does so. It changes the root directory first and the copy in core afterwards,
 * and since nobody else changes either, it may read the copy without the disable.
 */
#include "table.h"

#include "lfs/path.h"
#include "lfs/session.h"

#include <inttypes.h>

/* How long a user's sessions get to end before the user can be removed. */
#define LEAVING_NS (5 * NS_PER_SECOND)

static enum status begin_managing(struct lfs_session *session)
{
    struct lfs *lfs = session->lfs;

    TRY(require_operator(session, "manages users"));
    disable_enter(&lfs->users_disable);
    while (lfs->managing)
        disable_wait(&lfs->users_disable, &lfs->users_changed);
    lfs->managing = true;
    disable_leave(&lfs->users_disable);
    return STATUS_OK;
}

static enum status end_managing(struct lfs *lfs, enum status status)
{
    disable_enter(&lfs->users_disable);
    lfs->managing = false;
    event_announce(&lfs->users_changed);
    disable_leave(&lfs->users_disable);
    return status;
}

/* Within the users' disable: ends all of a user's sessions, or those that came by the binding. */
static void dismiss_sessions(struct lfs *lfs, const struct active_user *active, bool all)
{
    LIST_EACH (link, &lfs->sessions) {
        struct lfs_session *session = CONTAINER_OF(link, struct lfs_session, link);
        if (session->active != active || !(all || session->came_by_binding))
            continue;
        session->dismissed = true;
        if (session->task->dismiss)
            session->task->dismiss(session->task);
    }
}

static enum status bind_user(struct lfs_session *session, struct user *user,
                             const struct lfs_user_settings *settings)
{
    if (!settings->sets_binding)
        return STATUS_OK;
    user->binding = settings->binding;
    user->bound_to = settings->binding == LFS_UNBOUND ? 0 : settings->bound_to;
    LIST_EACH (link, &session->lfs->active_users) {
        const struct user *other = &CONTAINER_OF(link, struct active_user, link)->user;
        if (user->binding != LFS_UNBOUND && other->binding == user->binding &&
            other->bound_to == user->bound_to && strcmp(other->name, user->name) != 0)
            return TASK_FAIL(session->task, STATUS_EXISTS, "%s: %s %" PRIu32 " is already user %s",
                             user->name, user->binding == LFS_BY_UID ? "uid" : "gid",
                             user->bound_to, other->name);
    }
    return STATUS_OK;
}

/* ---- Adding ---- */

static enum status add_once(struct lfs_session *session, struct user *user, uint64_t quota)
{
    struct bfs_file *root;

    TRY(bfs_latch_exclusive(session->bfs, BFS_ROOT, &root));
    return user_make(session, root, user, quota);
}

static enum status add_to_root(struct lfs_session *session, struct user *user, uint64_t quota)
{
    RETURN_TRANSACTION(session, BFS_TO_CHANGE, 0,
                       path_blame(session, user->name, add_once(session, user, quota)));
}

static enum status add_user(struct lfs_session *session, const char *name,
                            const struct lfs_user_settings *settings)
{
    struct lfs *lfs = session->lfs;
    struct user user = {0};

    if (!user_name_is_valid(name))
        return TASK_FAIL(session->task, STATUS_BAD_REQUEST,
                         "a user's name is 1 to %d letters, digits, '_', '@', '$', '.' or '-', and "
                         "starts with neither of the last two",
                         USER_NAME_MAX);
    if (active_user_named(lfs, name))
        return TASK_FAIL(session->task, STATUS_EXISTS, "%s: is a user already", name);
    if (lfs->user_count == LFS_USERS_MAX)
        return TASK_FAIL(session->task, STATUS_LIMIT, "a store has at most %d users",
                         LFS_USERS_MAX);
    snprintf(user.name, sizeof user.name, "%s", name);
    TRY(bind_user(session, &user, settings));

    struct active_user *active = malloc(sizeof *active);
    const enum status status =
        active ? add_to_root(session, &user, settings->sets_quota ? settings->quota : 0)
               : STATUS_NO_MEMORY;
    if (status != STATUS_OK) {
        free(active);
        return status;
    }
    *active = (struct active_user){.user = user};
    disable_enter(&lfs->users_disable);
    active_user_add(lfs, active);
    disable_leave(&lfs->users_disable);
    return STATUS_OK;
}

enum status lfs_add_user(struct lfs_session *session, const char *name,
                         const struct lfs_user_settings *settings)
{
    TRY(begin_managing(session));
    return end_managing(session->lfs, add_user(session, name, settings));
}

/* ---- Altering ---- */

static enum status set_once(struct lfs_session *session, const struct user *user,
                            const struct lfs_user_settings *settings)
{
    struct bfs_file *file;

    /* It adds nothing, and a full volume is just when an operator lowers a quota. */
    bfs_will_free(session->bfs);
    TRY(bfs_latch_exclusive(session->bfs, BFS_ROOT, &file));
    TRY(user_store(session, file, user, KEYED_UPDATE));
    if (!settings->sets_quota)
        return STATUS_OK;
    TRY(account_latch(session, user, true, &file));
    return bfs_set_quota(session->bfs, file, settings->quota);
}

static enum status set_user(struct lfs_session *session, const char *name,
                            const struct lfs_user_settings *settings)
{
    struct lfs *lfs = session->lfs;
    struct active_user *active = active_user_named(lfs, name);
    enum status status = BFS_NOT_RUN;

    if (!active)
        return no_such_user(session, name);

    struct user user = active->user;
    TRY(bind_user(session, &user, settings));
    while (bfs_transact(session->bfs, BFS_TO_CHANGE, 0, &status))
        status = set_once(session, &user, settings);
    TRY(path_blame(session, name, status));
    disable_enter(&lfs->users_disable);
    if (user.binding != active->user.binding || user.bound_to != active->user.bound_to)
        dismiss_sessions(lfs, active, false);
    active->user.binding = user.binding;
    active->user.bound_to = user.bound_to;
    disable_leave(&lfs->users_disable);
    return STATUS_OK;
}

enum status lfs_set_user(struct lfs_session *session, const char *name,
                         const struct lfs_user_settings *settings)
{
    TRY(begin_managing(session));
    return end_managing(session->lfs, set_user(session, name, settings));
}

/* ---- Removing ---- */

static enum status latch_empty_home(struct lfs_session *session, const struct user *user,
                                    struct bfs_file **home)
{
    struct file_info info;

    TRY(bfs_latch_exclusive(session->bfs, user->home, home));
    bfs_describe(*home, &info);
    if (info.entries > 0)
        return TASK_FAIL(session->task, STATUS_NOT_EMPTY, "still has files");
    return STATUS_OK;
}

static enum status require_empty_home(struct lfs_session *session, const struct user *user)
{
    struct bfs_file *home;

    RETURN_TRANSACTION(session, BFS_TO_CHANGE, 0, latch_empty_home(session, user, &home));
}

static enum status remove_once(struct lfs_session *session, const struct user *user)
{
    struct keyed_request request = {.op = KEYED_REMOVE, .key = span_of_text(user->name)};
    struct bfs_file *account;
    struct bfs_file *home;
    struct bfs_file *root;

    bfs_will_free(session->bfs);
    TRY(latch_empty_home(session, user, &home));
    TRY(account_latch(session, user, true, &account));
    /* A file names its owner by index alone, so no file may outlive the account. */
    if (bfs_balance(session->bfs, account).used != bfs_cost(home))
        return TASK_FAIL(session->task, STATUS_BUSY,
                         "another user still holds a deleted file of theirs open");
    TRY(bfs_add_links(session->bfs, home, -2));
    TRY(bfs_add_links(session->bfs, account, -1));
    TRY(bfs_latch_exclusive(session->bfs, BFS_ROOT, &root));
    return bfs_keyed(session->bfs, root, &request);
}

static enum status remove_from_root(struct lfs_session *session, const struct user *user)
{
    RETURN_TRANSACTION(session, BFS_TO_CHANGE, 0, remove_once(session, user));
}

static enum status await_logouts(struct lfs_session *session, struct active_user *active)
{
    struct lfs *lfs = session->lfs;
    const uint64_t deadline_ns = monotonic_ns() + LEAVING_NS;

    disable_enter(&lfs->users_disable);
    active->leaving = true;
    dismiss_sessions(lfs, active, true);
    while (active->sessions > 0 && monotonic_ns() < deadline_ns)
        disable_wait_until(&lfs->users_disable, &lfs->users_changed, deadline_ns);

    const bool gone = active->sessions == 0;
    disable_leave(&lfs->users_disable);
    return gone ? STATUS_OK
                : TASK_FAIL(session->task, STATUS_BUSY,
                            "their sessions have not ended yet; try again");
}

static enum status remove_user(struct lfs_session *session, struct active_user *active)
{
    struct lfs *lfs = session->lfs;

    if (active->user.is_first || active == session->active)
        return TASK_FAIL(session->task, STATUS_DENIED, "the operator's own user cannot be removed");
    TRY(require_empty_home(session, &active->user));

    enum status status = await_logouts(session, active);
    if (status == STATUS_OK)
        status = remove_from_root(session, &active->user);
    disable_enter(&lfs->users_disable);
    active->leaving = false;
    if (status == STATUS_OK) {
        list_remove(&active->link);
        lfs->user_count--;
        free(active);
    }
    disable_leave(&lfs->users_disable);
    return status;
}

enum status lfs_remove_user(struct lfs_session *session, const char *name)
{
    TRY(begin_managing(session));

    struct active_user *active = active_user_named(session->lfs, name);
    return end_managing(session->lfs, active
                                          ? path_blame(session, name, remove_user(session, active))
                                          : no_such_user(session, name));
}
