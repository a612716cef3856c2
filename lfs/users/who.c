/* Listing the sessions and their open files. */
#include "lfs/state.h"

static const struct handle *held_at(const struct lfs_session *session, uint32_t slot)
{
    const struct handle *handle = session->handles[slot];

    return handle && handle->is_held ? handle : NULL;
}

static void list_session(const struct lfs_session *requester, const struct lfs_session *session,
                         struct lfs_session_lister *lister)
{
    const bool shows_paths = lfs_is_operator(requester) || session->active == requester->active;
    struct lfs_session_info info = {
        .number = session->number,
        .user = session->user->name,
        .uid = session->caller.uid,
        .pid = session->caller.pid,
        .since = session->since,
        .is_this = session == requester,
    };

    for (uint32_t slot = 0; slot < session->handle_capacity; slot++)
        info.handles += held_at(session, slot) != NULL;
    lister->take(lister, &info);
    for (uint32_t slot = 0; slot < session->handle_capacity; slot++) {
        const struct handle *handle = held_at(session, slot);
        if (handle && !lister->take_file(lister, shows_paths ? handle->path : NULL, handle->mode))
            break;
    }
}

void lfs_list_sessions(struct lfs_session *session, struct lfs_session_lister *lister)
{
    disable_enter(&session->lfs->users_disable);
    LIST_EACH (link, &session->lfs->sessions)
        list_session(session, CONTAINER_OF(link, struct lfs_session, link), lister);
    disable_leave(&session->lfs->users_disable);
}
