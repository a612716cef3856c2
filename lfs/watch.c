/*
 * Cache invalidation: telling the sessions that cache, which are mounts, what other sessions
 * change.
 *
 * A watcher is told while the file or directory is still latched exclusively, so whatever it then
 * looks up has to wait for the outcome. It may be told needlessly of a transaction that is undone.
 */
#include "watch.h"

#include "nodes.h"

#define PATIENCE_NS (LFS_WATCHER_PATIENCE_MS * NS_PER_MS)

static struct lfs_session *watching(struct list *link)
{
    return CONTAINER_OF(link, struct lfs_session, watch.link);
}

static uint64_t bit_of(const struct lfs_session *session)
{
    return UINT64_C(1) << session->number % 64;
}

static struct lfs_change change_for(const struct lfs_session *other, const struct bfs_change *file)
{
    const bool is_foreign = other->user->account.index != file->owner;
    const bool may_read =
        !is_foreign || (file->size > 0 && bfs_held(other->bfs, file->file) != ACCESS_NONE);

    return (struct lfs_change){
        .node = node_of(other, (struct entry){.id = file->id}),
        .is_drastic = file->is_drastic,
        .is_foreign = is_foreign,
        .in_share = file->in_share,
        .is_restamped = file->is_restamped,
        .narrows_share = file->narrows_share,
        .size = may_read ? file->size : 0,
    };
}

/*
 * Returns whether any other watcher will act on it. A session's own watcher knows what it has done,
 * but not which files that has restamped; it is not waited for.
 */
static bool tell(struct lfs_session *session, const struct bfs_change *file, const char *name,
                 bool is_recall)
{
    struct lfs *lfs = session->lfs;
    bool any = false;

    if (atomic_load_explicit(&lfs->watch_count, memory_order_acquire) <=
        (session->parent->watch.watcher && !file->is_restamped))
        return false;
    disable_enter(&lfs->users_disable);
    LIST_EACH (link, &lfs->watches) {
        struct lfs_session *other = watching(link);
        const bool is_own = other == session->parent;

        if ((is_own && !file->is_restamped) ||
            (other->user->account.index != file->owner && !file->is_shared))
            continue;

        struct lfs_change change = change_for(other, file);

        change.name = name;
        change.is_recall = is_recall;
        if (!other->watch.watcher->changed(other->watch.watcher, &change))
            continue;
        if (other->watch.told++ == other->watch.done)
            other->watch.moved_ns = monotonic_ns();
        if (!is_own)
            session->parent->told |= bit_of(other);
        any |= !is_own;
    }
    disable_leave(&lfs->users_disable);
    return any;
}

static void tell_file(struct bfs_observer *observer, const struct bfs_change *change)
{
    tell(CONTAINER_OF(observer, struct lfs_session, observer), change, NULL, false);
}

static struct bfs_change subject_of(const struct bfs_file *file)
{
    return (struct bfs_change){file, bfs_id(file), bfs_owner(file),
                               .in_share = bfs_share(file).key != 0};
}

/* Only the owner's mounts are told, since a grantee's cache no names. */
void watch_tell_name(struct lfs_session *session, const struct bfs_file *directory,
                     const char *name)
{
    const struct bfs_change subject = subject_of(directory);

    tell(session, &subject, name, false);
}

/* Only a session that has the file open to read and write can have it mapped for writing. */
bool watch_recall(struct lfs_session *session, const struct bfs_file *file)
{
    struct bfs_change subject = subject_of(file);

    subject.is_shared = bfs_is_shared(file) || subject.in_share;
    return bfs_held_by_others(session->bfs, file) == ACCESS_BOTH &&
           tell(session, &subject, NULL, true);
}

void watch_init(struct lfs_session *session)
{
    list_init(&session->watch.link);
    session->observer.changed = tell_file;
    bfs_task_observe(session->bfs, &session->observer);
}

void lfs_watch(struct lfs_session *session, struct lfs_watcher *watcher)
{
    struct lfs *lfs = session->lfs;

    if (session->live) /* a snapshot never changes, but the live rights do */
        lfs_watch(session->live->parent, watcher);
    disable_enter(&lfs->users_disable);
    lfs->watch_count += (unsigned)((watcher != NULL) - (session->watch.watcher != NULL));
    session->watch.watcher = watcher;
    list_remove(&session->watch.link);
    if (watcher) {
        list_append(&lfs->watches, &session->watch.link);
        session->handles_max = LFS_USER_HANDLES_MAX;
        bfs_task_closes_late(session->bfs);
    }
    event_announce(&lfs->watchers_moved);
    disable_leave(&lfs->users_disable);
}

void lfs_watcher_done(struct lfs_session *session, uint64_t count)
{
    if (session->live)
        session = session->live->parent;

    struct watch *watch = &session->watch;

    disable_enter(&session->lfs->users_disable);
    watch->done += count;
    watch->moved_ns = monotonic_ns();
    event_announce(&session->lfs->watchers_moved);
    disable_leave(&session->lfs->users_disable);
}

/* Within the disable. A session may end during any wait, so it is known only by its number. */
static struct watch *watch_numbered(struct lfs *lfs, uint64_t number)
{
    LIST_EACH (link, &lfs->watches) {
        if (watching(link)->number == number)
            return &watching(link)->watch;
    }
    return NULL;
}

/* Within the disable: the lowest number after `after` of a watcher that was told; else 0. */
static uint64_t next_told(const struct lfs_session *session, uint64_t after)
{
    uint64_t next = 0;

    LIST_EACH (link, &session->lfs->watches) {
        const struct lfs_session *other = watching(link);

        if (session->parent->told & bit_of(other) && other->number > after &&
            (next == 0 || other->number < next))
            next = other->number;
    }
    return next;
}

static void await_watcher(struct lfs *lfs, uint64_t number, uint64_t deadline_ns)
{
    struct watch *watch = watch_numbered(lfs, number);

    for (const uint64_t told = watch->told; watch && watch->done < told;
         watch = watch_numbered(lfs, number)) {
        const uint64_t until_ns = MIN_OF(deadline_ns, watch->moved_ns + PATIENCE_NS);

        if (monotonic_ns() >= until_ns)
            return;
        disable_wait_until(&lfs->users_disable, &lfs->watchers_moved, until_ns);
    }
}

void lfs_await_watchers(struct lfs_session *session)
{
    if (session->parent->told == 0)
        return;

    const uint64_t deadline_ns = monotonic_ns() + PATIENCE_NS;

    disable_enter(&session->lfs->users_disable);
    for (uint64_t number = 0; (number = next_told(session, number)) != 0;)
        await_watcher(session->lfs, number, deadline_ns);
    disable_leave(&session->lfs->users_disable);
    /* A clone leaves the bits set, since another clone may be telling of a change just now. */
    if (session == session->parent)
        session->told = 0;
}
