/*
 * The directory of snapshots. Each snapshot's nodes bear a tag, and a request on such a node is
 * served as any other, but by a session in that snapshot: a *view*.
 *
 * Its files are read by node and never held open, so a view is needed only during a request. A few
 * are kept for a second longer. That is all, because each takes memory and keeps volumes attached.
 */
#include "mount/snapshots.h"

#include "mount/attributes.h"
#include "mount/ledger.h"

#include <stdlib.h>

#define VIEW_IDLE_NS NS_PER_SECOND

/* Moves `*info` on to the first snapshot after its generation. */
static enum status next_snapshot(struct worker *worker, struct snapshot_info *info)
{
    struct snapshot_request next = {SNAPSHOT_NEXT, .info.generation = info->generation};

    TRY(lfs_snapshot(worker->session, &next));
    *info = next.info;
    return STATUS_OK;
}

static enum status find_generation(struct worker *worker, uint64_t generation,
                                   struct snapshot_info *info)
{
    info->generation = generation - 1;
    TRY(generation != 0 ? next_snapshot(worker, info) : STATUS_NOT_FOUND);
    return info->generation == generation ? STATUS_OK : STATUS_NOT_FOUND;
}

/* ---- Views ---- */

static struct view *borrow_view(struct views *views, uint32_t tag)
{
    struct view *found = NULL;

    disable_enter(&views->disable);
    for (struct view *view = views->all; view < views->all + COUNT_OF(views->all) && !found;
         view++) {
        if (view->session && view->tag == tag)
            found = view;
    }
    if (found)
        found->users++;
    disable_leave(&views->disable);
    return found;
}

/* There is a place, since each worker uses one view, and few are idle. */
static struct view *add_view(struct mount *mount, struct lfs_session *session, uint32_t tag)
{
    struct view *view = mount->views.all;

    disable_enter(&mount->views.disable);
    while (view->session)
        view++;
    *view = (struct view){session, tag, .users = 1};
    disable_leave(&mount->views.disable);
    sem_post(&mount->wakeup); /* the session's thread is to close it */
    return view;
}

static enum status open_view(struct worker *worker, uint32_t tag, struct view **out)
{
    const uint64_t generation = generation_of_tag(worker->mount, tag);
    struct lfs_session *session;
    struct snapshot_info info;

    TRY(find_generation(worker, generation, &info));
    TRY(lfs_browse_snapshot(worker->session, info.name, tag, &session));

    /* Its name may have been given to another meanwhile. */
    const enum status status = find_generation(worker, generation, &info);

    if (status == STATUS_OK)
        *out = add_view(worker->mount, session, tag);
    else
        lfs_logout(session);
    return status;
}

/* Within the disable. Takes out the oldest idle view, if it is too old or one too many. */
static struct lfs_session *take_spare(struct views *views, uint64_t idle_before_ns)
{
    struct view *oldest = NULL;
    size_t idle = 0;

    for (struct view *view = views->all; view < views->all + COUNT_OF(views->all); view++) {
        if (view->session && view->users == 0 && (idle++ == 0 || view->used_ns < oldest->used_ns))
            oldest = view;
    }
    if (!oldest || (idle <= IDLE_VIEWS_MAX && oldest->used_ns >= idle_before_ns))
        return NULL;

    struct lfs_session *session = oldest->session;

    oldest->session = NULL;
    return session;
}

static void return_view(struct views *views, struct view *view)
{
    disable_enter(&views->disable);
    view->users--;
    view->used_ns = monotonic_ns();
    struct lfs_session *spare = take_spare(views, 0);
    disable_leave(&views->disable);
    lfs_logout(spare);
}

bool snapshots_close_views(struct mount *mount, bool all)
{
    struct views *views = &mount->views;

    for (;;) {
        bool any = false;

        disable_enter(&views->disable);
        struct lfs_session *spare =
            take_spare(views, all ? UINT64_MAX : monotonic_ns() - VIEW_IDLE_NS);
        for (size_t i = 0; i < COUNT_OF(views->all); i++)
            any |= views->all[i].session != NULL;
        disable_leave(&views->disable);
        if (!spare)
            return any;
        lfs_logout(spare);
    }
}

enum status snapshots_enter(struct worker *worker, uint32_t tag, struct visit *visit)
{
    struct lfs_session *clone;

    *visit = (struct visit){borrow_view(&worker->mount->views, tag), worker->session};
    if (!visit->view)
        TRY(open_view(worker, tag, &visit->view));

    const enum status status = lfs_clone_session(visit->view->session, &worker->task, &clone);

    if (status == STATUS_OK)
        worker->session = clone;
    else
        return_view(&worker->mount->views, visit->view);
    return status;
}

void snapshots_leave(struct worker *worker, const struct visit *visit)
{
    lfs_logout(worker->session);
    worker->session = visit->own;
    return_view(&worker->mount->views, visit->view);
}

/* ---- The directory ---- */

/* STATUS_NOT_FOUND if the snapshot is from before the mount's top was made. */
static enum status describe_top(struct worker *worker, const struct snapshot_info *snapshot,
                                struct lfs_entry *entry)
{
    const uint32_t tag = tag_of_generation(worker->mount, snapshot->generation);
    struct visit visit;
    enum status status = snapshots_enter(worker, tag, &visit);

    *entry = (struct lfs_entry){.name = snapshot->name};
    if (status == STATUS_OK) {
        status =
            lfs_stat(worker->session, &(struct lfs_where){.node = LFS_NODE_HOME}, &entry->info);
        snapshots_leave(worker, &visit);
    }
    return status == STATUS_STALE_LINK || status == STATUS_DENIED ? STATUS_NOT_FOUND : status;
}

enum status snapshots_find(struct worker *worker, const char *name, struct lfs_entry *entry)
{
    struct snapshot_info info = {0};

    do
        TRY(next_snapshot(worker, &info));
    while (strcmp(info.name, name) != 0);

    const enum status status = describe_top(worker, &info, entry);

    entry->name = name;
    return status;
}

static int by_name(const void *left, const void *right)
{
    const struct snapshot_info *a = left;
    const struct snapshot_info *b = right;

    return strcmp(a->name, b->name);
}

enum status snapshots_list(struct worker *worker, const char *after, struct lfs_lister *lister)
{
    struct snapshot_info *all = malloc(SNAPSHOTS_MAX * sizeof *all);
    struct snapshot_info info = {0};
    size_t count = 0;

    if (!all)
        return STATUS_NO_MEMORY;
    while (count < SNAPSHOTS_MAX && next_snapshot(worker, &info) == STATUS_OK) {
        if (strcmp(info.name, after) > 0)
            all[count++] = info;
    }
    qsort(all, count, sizeof *all, by_name);
    for (size_t i = 0; i < count; i++) {
        struct lfs_entry entry;
        const enum status status = describe_top(worker, &all[i], &entry);

        entry.status = status;
        if (status != STATUS_OK)
            entry.info = snapshots_info(worker->mount);
        if (status != STATUS_NOT_FOUND && !lister->take(lister, &entry))
            break;
    }
    free(all);
    return STATUS_OK;
}
