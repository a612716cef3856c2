/*
 * Advisory locks. They are kept in core only, within the AVDF's disable.
 *
 * 1. Each lock hangs on the handle by which it was last set, and ends with that handle's access.
 * 2. One owner's locks of one kind never overlap, and those of one mode never touch.
 * 3. Nothing here sleeps. A request that waits is queued, and whoever clears its way grants it, in
 *    order of arrival. As in Linux, a queued request holds up no later one.
 */
#include "advisory.h"

#include <stdlib.h>

/* The longest cycle of waits that is found, as in Linux. */
#define DEADLOCK_STEPS_MAX 10

/* A lock that is held, or a request for one. */
struct advisory {
    struct list link; /* in its file's `advisories`, or in the store's `advisory_waits` */
    struct advisory_lock lock;
    const struct bfs_handle *handle;
    atomic_uint *count;         /* of its user's locks */
    struct advisory_wait *wait; /* of a queued request */
};

static struct advisory *advisory_at(struct list *link)
{
    return CONTAINER_OF(link, struct advisory, link);
}

static enum status duplicate(const struct advisory *model, struct advisory **out)
{
    const bool has_room = atomic_fetch_add(model->count, 1) < ADVISORY_LOCKS_MAX;

    *out = has_room ? malloc(sizeof **out) : NULL;
    if (!*out) {
        atomic_fetch_sub(model->count, 1);
        return has_room ? STATUS_NO_MEMORY : STATUS_LIMIT;
    }
    **out = *model;
    list_init(&(*out)->link);
    return STATUS_OK;
}

static void discard(struct advisory *advisory)
{
    list_remove(&advisory->link);
    atomic_fetch_sub(advisory->count, 1);
    free(advisory);
}

/* ---- Comparing ---- */

static bool same_owner(const struct advisory *a, const struct advisory *b)
{
    return a->handle->leader == b->handle->leader && a->lock.owner == b->lock.owner &&
           a->lock.kind == b->lock.kind;
}

static bool overlap(const struct advisory_lock *a, const struct advisory_lock *b)
{
    return a->kind == b->kind && a->first <= b->last && b->first <= a->last;
}

static bool conflict(const struct advisory *held, const struct advisory *request)
{
    return overlap(&held->lock, &request->lock) && !same_owner(held, request) &&
           (held->lock.mode == ADVISORY_EXCLUSIVE || request->lock.mode == ADVISORY_EXCLUSIVE);
}

/* Whether its handle has the access that it needs. */
static bool is_allowed(const struct advisory *advisory)
{
    const enum access access = advisory->handle->mode;

    if (advisory->lock.kind == ADVISORY_FLOCK)
        return access != ACCESS_NONE;
    return access & (advisory->lock.mode == ADVISORY_EXCLUSIVE ? ACCESS_WRITE : ACCESS_READ);
}

/* A lock in the request's way, or NULL. It is moved to the front, where a retry soon finds it. */
static const struct advisory *find_blocker(const struct advisory *request)
{
    struct list *locks = &request->handle->file->advisories;

    LIST_EACH (link, locks) {
        if (conflict(advisory_at(link), request)) {
            list_remove(link);
            list_append(locks->next, link);
            return advisory_at(link);
        }
    }
    return NULL;
}

/* What the owner of `held` is waiting behind; NULL if it is not waiting. */
static const struct advisory *next_blocker(struct bfs *bfs, const struct advisory *held)
{
    LIST_EACH (link, &bfs->advisory_waits) {
        if (same_owner(advisory_at(link), held))
            return find_blocker(advisory_at(link));
    }
    return NULL;
}

static bool would_deadlock(struct bfs *bfs, const struct advisory *request)
{
    const struct advisory *blocker = find_blocker(request);

    for (int step = 0; blocker && step < DEADLOCK_STEPS_MAX; step++) {
        blocker = next_blocker(bfs, blocker);
        if (blocker && same_owner(blocker, request))
            return true;
    }
    return false;
}

/* ---- Changing an owner's locks ---- */

/* Takes the request's range out of one lock that overlaps it. Only a split can fail. */
static enum status cut(struct advisory *held, const struct advisory_lock *range)
{
    const bool keeps_head = held->lock.first < range->first;
    const bool keeps_tail = held->lock.last > range->last;

    if (keeps_head && keeps_tail) {
        struct advisory *tail;

        TRY(duplicate(held, &tail));
        tail->lock.first = range->last + 1;
        list_append(&held->link, &tail->link);
    }
    if (keeps_head)
        held->lock.last = range->first - 1;
    else if (keeps_tail)
        held->lock.first = range->last + 1;
    else
        discard(held);
    return STATUS_OK;
}

/* The bytes of a file on which locks have been ended or weakened. Only waits there can move. */
struct freed {
    uint64_t first;
    uint64_t last;
};

#define NOTHING_FREED ((struct freed){UINT64_MAX, 0})

static void note_freed(struct freed *freed, uint64_t first, uint64_t last)
{
    *freed = (struct freed){MIN_OF(freed->first, first), MAX_OF(freed->last, last)};
}

/*
 * Clears the request's range of its owner's locks. The request absorbs those of its own mode that
 * it touches. A lock that must be split is the only one touched, so a failure changes nothing.
 */
static enum status make_way(struct advisory *request, struct freed *freed)
{
    struct advisory_lock *lock = &request->lock;

    LIST_EACH (link, &request->handle->file->advisories) {
        struct advisory *held = advisory_at(link);

        if (!same_owner(held, request))
            continue;
        if (held->lock.mode == lock->mode && held->lock.first <= lock->last + 1 &&
            lock->first <= held->lock.last + 1) {
            lock->first = MIN_OF(lock->first, held->lock.first);
            lock->last = MAX_OF(lock->last, held->lock.last);
            discard(held);
        } else if (overlap(&held->lock, lock)) {
            if (lock->mode != ADVISORY_EXCLUSIVE)
                note_freed(freed, MAX_OF(lock->first, held->lock.first),
                           MIN_OF(lock->last, held->lock.last));
            TRY(cut(held, lock));
        }
    }
    return STATUS_OK;
}

/* The analyser cannot tell that a request is in only one list, and leaves it when it is granted. */
// NOLINTBEGIN(clang-analyzer-unix.Malloc,clang-analyzer-core.NullDereference)

/* Makes a request that nothing blocks a lock, or else frees it. */
static enum status grant(struct advisory *request, struct freed *freed)
{
    const enum status status = make_way(request, freed);

    request->wait = NULL;
    if (status == STATUS_OK)
        list_move(request->handle->file->advisories.next, &request->link);
    else
        discard(request);
    return status;
}

/* ---- Waiting ---- */

static void wake(struct advisory_wait *wait, enum status outcome)
{
    wait->queued = NULL;
    wait->outcome = outcome;
    wait->wake(wait);
}

/* A shared lock may replace an exclusive one, and so clear the way for an earlier request. */
static void grant_waits(struct bfs *bfs, const struct bfs_file *file, struct freed freed)
{
    while (freed.first <= freed.last) {
        const struct freed range = freed;

        freed = NOTHING_FREED;
        LIST_EACH (link, &bfs->advisory_waits) {
            struct advisory *request = advisory_at(link);
            struct advisory_wait *wait = request->wait;

            if (request->handle->file == file && request->lock.first <= range.last &&
                range.first <= request->lock.last && !find_blocker(request))
                wake(wait, grant(request, &freed));
        }
    }
}

// NOLINTEND(clang-analyzer-unix.Malloc,clang-analyzer-core.NullDereference)

void advisory_narrow(struct bfs *bfs, struct bfs_file *file)
{
    struct freed freed = NOTHING_FREED;

    if (list_is_empty(&file->advisories)) /* then nobody waits either */
        return;
    LIST_EACH (link, &bfs->advisory_waits) {
        struct advisory *request = advisory_at(link);

        if (request->handle->file == file && !is_allowed(request)) {
            wake(request->wait, STATUS_DENIED);
            discard(request);
        }
    }
    LIST_EACH (link, &file->advisories) {
        struct advisory *held = advisory_at(link);

        if (!is_allowed(held)) {
            note_freed(&freed, held->lock.first, held->lock.last);
            discard(held);
        }
    }
    grant_waits(bfs, file, freed);
}

enum status bfs_advisory_end_wait(struct bfs_task *task, struct advisory_wait *wait)
{
    disable_enter(&task->bfs->disable);
    if (wait->queued)
        discard(wait->queued);
    wait->queued = NULL;
    disable_leave(&task->bfs->disable);
    return wait->outcome;
}

/* ---- Requests ---- */

static enum status unlock(struct bfs *bfs, struct advisory request)
{
    struct freed freed = NOTHING_FREED;

    request.lock.mode = ADVISORY_NONE;
    TRY(make_way(&request, &freed));
    grant_waits(bfs, request.handle->file, freed);
    return STATUS_OK;
}

static enum status take(struct bfs *bfs, const struct advisory *request)
{
    const bool is_flock = request->lock.kind == ADVISORY_FLOCK;
    struct freed freed = NOTHING_FREED;
    struct advisory *made;

    if (!is_allowed(request))
        return STATUS_DENIED;
    /* flock(2) gives up the old lock first, so two that upgrade at once do not deadlock. */
    if (is_flock && find_blocker(request))
        TRY(unlock(bfs, *request));
    if (!find_blocker(request)) {
        TRY(duplicate(request, &made));
        TRY(grant(made, &freed));
        grant_waits(bfs, request->handle->file, freed);
        return STATUS_OK;
    }
    if (!request->wait)
        return STATUS_BUSY;
    if (!is_flock && would_deadlock(bfs, request))
        return STATUS_LOOP;
    TRY(duplicate(request, &made));
    list_append(&bfs->advisory_waits, &made->link);
    made->wait->queued = made;
    made->wait->outcome = STATUS_BUSY;
    return STATUS_AGAIN;
}

enum status bfs_advisory_set(struct bfs_task *task, const struct bfs_handle *handle,
                             const struct advisory_lock *lock, atomic_uint *count,
                             struct advisory_wait *wait)
{
    struct bfs *bfs = task->bfs;
    const struct advisory request = {.lock = *lock, handle, count, wait};

    assert(lock->first <= lock->last && lock->last <= FILE_SIZE_MAX);
    disable_enter(&bfs->disable);
    const enum status status =
        lock->mode == ADVISORY_NONE ? unlock(bfs, request) : take(bfs, &request);
    disable_leave(&bfs->disable);
    return status;
}

enum status bfs_advisory_test(struct bfs_task *task, const struct bfs_handle *handle,
                              struct advisory_lock *lock)
{
    const struct advisory request = {.lock = *lock, handle};
    const struct advisory *found = NULL;

    disable_enter(&task->bfs->disable);
    const bool is_revoked = handle->mode == ACCESS_NONE;
    LIST_EACH (link, &handle->file->advisories) {
        const struct advisory *held = advisory_at(link);
        const bool matches = lock->mode == ADVISORY_NONE
                                 ? same_owner(held, &request) && overlap(&held->lock, lock)
                                 : conflict(held, &request);

        if (matches && !is_revoked && (!found || held->lock.first < found->lock.first))
            found = held;
    }
    *lock = found ? found->lock : (struct advisory_lock){.mode = ADVISORY_NONE};
    if (found && found->handle->requester.account.index != handle->requester.account.index)
        lock->pid = 0;
    disable_leave(&task->bfs->disable);
    return is_revoked ? STATUS_DENIED : STATUS_OK;
}

size_t bfs_advisory_list(struct bfs_task *task, const struct bfs_handle *handle,
                         struct advisory_lock *locks, size_t capacity)
{
    size_t count = 0;

    disable_enter(&task->bfs->disable);
    LIST_EACH (link, &handle->file->advisories) {
        if (advisory_at(link)->handle == handle && count++ < capacity)
            locks[count - 1] = advisory_at(link)->lock;
    }
    disable_leave(&task->bfs->disable);
    return count;
}
