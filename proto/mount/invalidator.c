/*
 * The invalidator: the thread that makes the kernel drop what it has cached of files that other
 * sessions, or other names, have changed.
 *
 * To drop a name the kernel locks its directory, and to drop a page it locks the page. Either lock
 * may be held for a request that the workers have yet to answer. So invalidations are queued in a
 * batch, and only this thread waits for those locks. A round is the delivery of one batch.
 *
 * If the daemon is killed during such a wait, the thread lives on until the connection is aborted.
 * It has a descriptor table of its own, so that it does not keep the volumes locked and the sockets
 * open meanwhile. It must therefore never call the LFS for anything that needs a device.
 */
#include "mount/invalidator.h"

#include "base/thread.h"
#include "mount/open_files.h"
#include "mount/request.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/uio.h>
#include <unistd.h>

#define BATCH_SIZE   (256 * KIB)
#define TIMEOUT_NS   (LFS_WATCHER_PATIENCE_MS * NS_PER_MS)
#define STOP_WAIT_NS (2 * NS_PER_SECOND)
#define CACHE_NS     ((uint64_t)CACHE_SECONDS * NS_PER_SECOND)
#define RECENT_NS    (INTERLOCK_MS * NS_PER_MS * 2)

/* An entry of a batch is a node, one of these, and a NUL-terminated name, which may be empty. */
enum drop {
    DROP_NAME,
    DROP_ATTRIBUTES,
    DROP_PAGES,   /* and attributes */
    DROP_OLD_END, /* the file has at least the size that the name gives, in hexadecimal */
};

#define DROP_AT 8
#define NAME_AT 9

/* ---- Queueing. All within the mount's disable. ---- */

static void note_loss(struct mount *mount)
{
    if (mount->invalidator.lost++ == 0)
        sem_post(&mount->wakeup);
    mount->invalidator.losses++;
}

static bool post(struct mount *mount, uint64_t node, enum drop drop, const char *name)
{
    struct invalidator *invalidator = &mount->invalidator;
    struct batch *batch = &invalidator->batches[0];
    const size_t size = NAME_AT + strlen(name) + 1;
    uint8_t *at = batch->bytes + batch->size;

    if (size > BATCH_SIZE - batch->size) {
        note_loss(mount);
        return false;
    }
    put_le64(at, node);
    at[DROP_AT] = (uint8_t)drop;
    memcpy(at + NAME_AT, name, size - NAME_AT);
    if (batch->size - batch->last != size || memcmp(batch->bytes + batch->last, at, size) != 0) {
        batch->last = batch->size;
        batch->size += size;
    }
    event_announce(&invalidator->posted);
    return true;
}

/* Queues the same for a set of a file's nodes, as in struct openings. Returns whether it has any.
 */
static bool post_nodes(struct mount *mount, uint64_t file, unsigned nodes, enum drop drop,
                       const char *name)
{
    for (enum access link = ACCESS_NONE; link <= ACCESS_BOTH; link++) {
        if (nodes & 1U << link)
            post(mount, (file & ~LFS_NODE_LINK) | link * NODE_LINK_UNIT, drop, name);
    }
    return nodes != 0;
}

/* A share does not say which files are its own, so this drops the pages of every open link. */
static bool post_all_links(struct mount *mount)
{
    const struct open_file *all = mount->files.by_handle;
    size_t left = mount->files.link_count;

    for (size_t handle = 1; left > 0; handle++) {
        if (node_is_link(all[handle].node)) {
            post(mount, all[handle].node, DROP_PAGES, "");
            left--;
        }
    }
    return mount->files.link_count > 0;
}

/*
 * The kernel asks for the size before it reads past the end that it knows. But it ignores an answer
 * that any invalidation has overtaken, and the read then misses what was appended long before. So
 * it is told a concurrent file's size, after the old last page has been dropped.
 */
static void post_size(struct mount *mount, const struct lfs_change *change, unsigned links)
{
    char size[sizeof "ffffffffffffffff"];

    snprintf(size, sizeof size, "%" PRIx64, change->size);
    post_nodes(mount, change->node, links | !change->is_foreign, DROP_OLD_END, size);
}

static uint64_t *changed_ns(struct invalidator *invalidator, uint64_t node)
{
    return &invalidator->changed_ns[hash_of_file(node) % CHANGE_SLOTS];
}

/* In a shared directory it has only what it cached before that was shared, until that expires. */
static bool may_have_metadata(const struct mount *mount, const struct lfs_change *change)
{
    const uint64_t restamped_ns = mount->invalidator.restamped_ns;

    return !mount->is_concurrent &&
           (!change->in_share || (restamped_ns != 0 && monotonic_ns() - restamped_ns <= CACHE_NS));
}

/* Returns whether anything was queued that the change must wait for. */
static bool post_change(struct mount *mount, const struct lfs_change *change)
{
    const struct openings open = openings_of(&mount->files, change->node);
    const unsigned links = open.nodes & ~1U;

    if (change->is_recall) /* the kernel writes a dirty page back before it drops it */
        return post_nodes(mount, change->node, open.mappable, DROP_PAGES, "");
    if (change->is_foreign && change->narrows_share)
        return post_all_links(mount);
    if (change->is_restamped && !change->is_foreign)
        mount->invalidator.restamped_ns = monotonic_ns();
    if (!change->is_drastic && !(change->is_foreign && change->is_restamped)) {
        const bool is_cached = !change->is_foreign && may_have_metadata(mount, change);

        if (is_cached)
            post(mount, change->node, change->name ? DROP_NAME : DROP_ATTRIBUTES,
                 change->name ? change->name : "");
        return is_cached;
    }
    *changed_ns(&mount->invalidator, change->node) = monotonic_ns();

    const bool any = post_nodes(mount, change->node, links | !change->is_foreign, DROP_PAGES, "");

    if ((mount->is_concurrent || change->in_share) && change->size > 0)
        post_size(mount, change, links);
    return any;
}

static bool on_change(struct lfs_watcher *watcher, const struct lfs_change *change)
{
    struct mount *mount = CONTAINER_OF(watcher, struct mount, invalidator.watcher);
    struct invalidator *invalidator = &mount->invalidator;

    disable_enter(&mount->disable);

    const bool counts = post_change(mount, change) && !invalidator->is_ending;

    *(invalidator->lost > 0 ? &invalidator->acks_after_resync
                            : &invalidator->batches[0].acks_due) += counts;
    disable_leave(&mount->disable);
    return counts;
}

/* What the kernel has locked for the request being served: a node's pages, or its names. */
struct held {
    uint64_t node; /* 0: nothing */
    enum drop drop;
};

#define NOTHING_HELD ((struct held){0})

static bool needs(const struct batch *batch, struct held held)
{
    for (size_t at = 0; at < batch->size;
         at += NAME_AT + strlen((char *)batch->bytes + at + NAME_AT) + 1) {
        if (get_le64(batch->bytes + at) == held.node && batch->bytes[at + DROP_AT] == held.drop)
            return true;
    }
    return false;
}

/* Whether some round up to `round` has yet to drop what is held. */
static bool is_held_up(const struct invalidator *invalidator, struct held held, uint64_t round)
{
    return held.node != 0 &&
           ((invalidator->rounds_begun < round && needs(&invalidator->batches[0], held)) ||
            (invalidator->rounds_done < invalidator->rounds_begun &&
             needs(&invalidator->batches[1], held)));
}

/*
 * Waits, with a timeout, until all that has been queued is delivered. Returns whether it is. The
 * timeout runs from the start of the current round, so waits for a stuck round do not add up.
 * The wait ends if the delivery needs what the caller's request holds.
 */
static bool await_delivery(struct mount *mount, struct held held)
{
    struct invalidator *invalidator = &mount->invalidator;
    const uint64_t round = invalidator->rounds_begun + (invalidator->batches[0].size > 0);
    const bool is_idle = invalidator->rounds_done == invalidator->rounds_begun;
    const uint64_t deadline_ns =
        (is_idle ? monotonic_ns() : invalidator->round_began_ns) + TIMEOUT_NS;

    while (invalidator->rounds_done < round && !invalidator->is_ending &&
           monotonic_ns() < deadline_ns && !is_held_up(invalidator, held, round))
        disable_wait_until(&mount->disable, &invalidator->delivered, deadline_ns);
    return invalidator->rounds_done >= round;
}

/* ---- For the workers ---- */

void invalidate_aliases(struct mount *mount, uint64_t node, bool waits)
{
    if (!node_is_link(node) && atomic_load(&mount->files.link_count) == 0)
        return;
    disable_enter(&mount->disable);

    const struct openings open = openings_of(&mount->files, node);

    if (post_nodes(mount, node, (open.nodes | !open.is_foreign) & ~bit_of_node(node), DROP_PAGES,
                   "")) {
        *changed_ns(&mount->invalidator, node) = monotonic_ns();
        if (waits)
            await_delivery(mount, (struct held){node, DROP_PAGES});
    }
    disable_leave(&mount->disable);
}

void invalidate_pages(struct mount *mount, uint64_t node, bool waits)
{
    disable_enter(&mount->disable);
    post(mount, node, DROP_PAGES, "");
    if (waits)
        await_delivery(mount, NOTHING_HELD);
    disable_leave(&mount->disable);
}

/*
 * A cached last page has zeros beyond the old end of its file. The kernel takes a new size before
 * it drops that page, so another thread could read them meanwhile. The invalidator hardly ever
 * takes a concurrent directory's lock, so a request that holds one can wait for it.
 */
void invalidator_before_attributes(struct mount *mount, uint64_t locked)
{
    disable_enter(&mount->disable);
    await_delivery(mount, (struct held){locked, DROP_NAME});
    disable_leave(&mount->disable);
}

void await_other_mounts(struct worker *worker, struct lfs_where where)
{
    if (where.opening == LFS_CONCURRENT)
        lfs_await_watchers(worker->session);
}

/* The kernel writes a dirty page back before it drops it. A mapping keeps its file open. */
enum write_back invalidator_write_back(struct mount *mount, uint64_t node, uint64_t except)
{
    enum write_back outcome = WRITE_BACK_NEEDLESS;

    for (enum access link = ACCESS_NONE; link <= ACCESS_BOTH && outcome != WRITE_BACK_LATE;
         link++) {
        const uint64_t alias = (node & ~LFS_NODE_LINK) | link * NODE_LINK_UNIT;

        if (alias == except || find_handle(mount, alias, ACCESS_BOTH, 0) == 0)
            continue;
        disable_enter(&mount->disable);
        /* The write-back outdates the pages of the other nodes. The second wait is for those. */
        outcome = post(mount, alias, DROP_PAGES, "") && await_delivery(mount, NOTHING_HELD)
                      ? WRITE_BACK_DONE
                      : WRITE_BACK_LATE;
        await_delivery(mount, NOTHING_HELD);
        disable_leave(&mount->disable);
    }
    return outcome;
}

void invalidator_before_change(struct mount *mount, uint64_t node)
{
    if (!node_is_link(node) && atomic_load(&mount->files.link_count) == 0)
        return;
    if (node_is_link(node)) {
        disable_enter(&mount->disable);
        *changed_ns(&mount->invalidator, node) = monotonic_ns();
        distrust_size(&mount->files, node & ~LFS_NODE_LINK);
        disable_leave(&mount->disable);
    }
    for (enum access link = ACCESS_NONE; link <= ACCESS_BOTH; link++) {
        const uint64_t alias = (node & ~LFS_NODE_LINK) | link * NODE_LINK_UNIT;

        if (alias == node || find_handle(mount, alias, ACCESS_BOTH, 0) == 0)
            continue;
        disable_enter(&mount->disable);
        post(mount, alias, DROP_PAGES, "");
        await_delivery(mount, (struct held){node, DROP_PAGES});
        disable_leave(&mount->disable);
    }
}

static bool has_changed_lately(struct invalidator *invalidator, uint64_t node)
{
    const uint64_t changed_at = *changed_ns(invalidator, node);

    return changed_at != 0 && monotonic_ns() - changed_at < RECENT_NS;
}

/* An open refreshes invalidated attributes, but before it waits for the interlock. */
bool invalidator_kernel_knows_size(struct invalidator *invalidator, uint64_t node)
{
    const bool is_stuck = invalidator->rounds_done < invalidator->rounds_begun &&
                          monotonic_ns() - invalidator->round_began_ns > TIMEOUT_NS;

    return !node_is_link(node) && !has_changed_lately(invalidator, node) && !is_stuck &&
           invalidator->losses == 0;
}

static uint64_t *reread_slot(struct invalidator *invalidator, uint64_t node)
{
    return &invalidator->reread[hash_mix(node) % REREAD_SLOTS];
}

/* Not at the open: the kernel drops the pages only after the reply. */
void invalidator_note_close(struct mount *mount, const struct open_file *file)
{
    if (file->losses == 0)
        return;
    disable_enter(&mount->disable);
    *reread_slot(&mount->invalidator, file->node) = hash_mix(file->node) + file->losses;
    disable_leave(&mount->disable);
}

static bool may_have_old_pages(struct invalidator *invalidator, uint64_t node)
{
    return invalidator->losses > 0 &&
           *reread_slot(invalidator, node) != hash_mix(node) + invalidator->losses;
}

bool invalidator_catch_up(struct mount *mount, uint64_t node)
{
    struct invalidator *invalidator = &mount->invalidator;

    if (node_is_link(node) || atomic_load(&mount->files.link_count) > 0)
        invalidator_write_back(mount, node, node);
    disable_enter(&mount->disable);

    const bool has_caught_up =
        !has_changed_lately(invalidator, node) || await_delivery(mount, NOTHING_HELD);
    const bool keeps_pages =
        has_caught_up && !may_have_old_pages(invalidator, node) && !node_is_link(node);

    disable_leave(&mount->disable);
    return keeps_pages;
}

/* A lock may guard other files and names too, so it waits for all that has been queued. */
void invalidator_after_lock(struct mount *mount, uint64_t node)
{
    if (node_is_link(node) || atomic_load(&mount->files.link_count) > 0)
        invalidator_write_back(mount, node, node);
    disable_enter(&mount->disable);
    if (mount->invalidator.losses > 0 && has_changed_lately(&mount->invalidator, node))
        post(mount, node, DROP_PAGES, "");
    await_delivery(mount, NOTHING_HELD);
    disable_leave(&mount->disable);
}

/*
 * The kernel creates an inode some time after the reply that describes it. If a change falls
 * between the two, there is nothing to invalidate yet, and the old attributes would stay. But the
 * directory is locked all that while, so before each round the invalidator takes and releases the
 * lock of every directory with a recent lookup. A thread that asks again is done with its last
 * request, so one entry for each thread is enough. A kernel that would not take the lock (see
 * kernel.c) is told to cache nothing of such a reply.
 */
static void note_lookup(struct mount *mount, fuse_req_t request, uint64_t directory)
{
    struct invalidator *invalidator = &mount->invalidator;
    const struct recent_lookup lookup = {(uint32_t)fuse_req_ctx(request)->pid, directory};

    disable_enter(&mount->disable);

    struct recent_lookup *const end = invalidator->recent_lookups + invalidator->lookup_count;
    struct recent_lookup *slot = end;

    /* The latest come last. Threads of another pid namespace are all 0. */
    while (slot > invalidator->recent_lookups &&
           (slot[-1].thread != lookup.thread ||
            (lookup.thread == 0 && slot[-1].directory != directory)))
        slot--;
    if (slot == invalidator->recent_lookups && invalidator->lookup_count < RECENT_LOOKUPS_MAX) {
        invalidator->lookup_count++;
    } else {
        slot += slot == invalidator->recent_lookups;
        memmove(slot - 1, slot, (size_t)(end - slot) * sizeof *slot);
    }
    invalidator->recent_lookups[invalidator->lookup_count - 1] = lookup;
    disable_leave(&mount->disable);
}

struct parent invalidator_note_lookup(struct worker *worker, fuse_req_t request, uint64_t directory)
{
    const struct parent parent = {directory, node_is_concurrent(worker, directory)};

    if (!parent.is_concurrent)
        note_lookup(worker->mount, request, directory);
    return parent;
}

/* ---- The thread. Invalidating what the kernel has not cached fails, harmlessly. ---- */

static void pass_through_locks(struct mount *mount, const struct recent_lookup *recent_lookups,
                               size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (i == 0 || recent_lookups[i].directory != recent_lookups[i - 1].directory)
            fuse_lowlevel_notify_inval_entry(mount->fuse, recent_lookups[i].directory, ".", 1);
    }
}

/*
 * FUSE has no notice of a size, but fuse_notify_store() lengthens a file before it copies the data.
 * So this stores the last byte from no address: the copy fails with EFAULT, and no page changes.
 * It is written by hand, because libfuse would log that failure.
 *
 * The store leaves an empty page, which is dropped again. A reader who filled it would be apt to
 * lose the processor between finding it and reading the size, and so to copy zeros from past its
 * end.
 */
static void lengthen(struct mount *mount, uint64_t node, uint64_t size)
{
    struct {
        struct fuse_out_header header;
        struct fuse_notify_store_out store;
    } notice = {{sizeof notice + 1, .error = FUSE_NOTIFY_STORE}, {node, size - 1, .size = 1}};
    const struct iovec parts[] = {{&notice, sizeof notice}, {NULL, 1}};

    TEMP_FAILURE_RETRY(writev(mount->descriptor, parts, COUNT_OF(parts)));
    fuse_lowlevel_notify_inval_inode(mount->fuse, node, (off_t)size - 1, 1);
}

static void deliver(struct mount *mount, struct batch batch)
{
    for (size_t at = 0; at < batch.size;) {
        const uint64_t node = get_le64(batch.bytes + at);
        const enum drop drop = batch.bytes[at + DROP_AT];
        const char *name = (const char *)batch.bytes + at + NAME_AT;
        const size_t length = strlen(name);

        if (drop == DROP_NAME)
            fuse_lowlevel_notify_inval_entry(mount->fuse, node, name, length);
        else if (drop == DROP_OLD_END)
            lengthen(mount, node, strtoull(name, NULL, 16));
        else
            fuse_lowlevel_notify_inval_inode(mount->fuse, node, drop == DROP_PAGES ? 0 : -1, 0);
        at += NAME_AT + length + 1;
    }
}

/* Delivers one batch. Call it within the mount's disable, which it leaves meanwhile. */
static void make_round(struct mount *mount)
{
    struct invalidator *invalidator = &mount->invalidator;
    const struct batch batch = invalidator->batches[0];
    const size_t lookup_count = invalidator->lookup_count;
    struct recent_lookup recent_lookups[RECENT_LOOKUPS_MAX];

    memcpy(recent_lookups, invalidator->recent_lookups, lookup_count * sizeof *recent_lookups);
    invalidator->lookup_count = 0;
    invalidator->batches[0] = (struct batch){.bytes = invalidator->batches[1].bytes};
    invalidator->batches[1] = batch;
    invalidator->rounds_begun++;
    invalidator->round_began_ns = monotonic_ns();
    event_announce(&invalidator->delivered); /* a waiter may hold up this round */
    disable_leave(&mount->disable);

    pass_through_locks(mount, recent_lookups, lookup_count);
    deliver(mount, batch);
    disable_enter(&invalidator->session_guard);
    if (invalidator->session && batch.acks_due > 0)
        lfs_watcher_done(invalidator->session, batch.acks_due);
    disable_leave(&invalidator->session_guard);

    disable_enter(&mount->disable);
    invalidator->rounds_done++;
    event_announce(&invalidator->delivered);
}

static void *run(void *argument)
{
    struct mount *mount = argument;
    struct invalidator *invalidator = &mount->invalidator;
    const unsigned descriptor = (unsigned)mount->descriptor;

    /* Before Linux 5.9 this fails, and the thread goes on with the common table. */
    if (close_range(descriptor + 1, ~0U, CLOSE_RANGE_UNSHARE) == 0)
        close_range(0, descriptor - 1, 0);
    disable_enter(&mount->disable);
    while (!invalidator->is_ending) {
        if (invalidator->batches[0].size > 0)
            make_round(mount);
        else
            disable_wait(&mount->disable, &invalidator->posted);
    }
    invalidator->has_ended = true;
    event_announce(&invalidator->delivered);
    disable_leave(&mount->disable);
    return NULL;
}

/* ---- Resynchronizing after a batch has overflowed ---- */

struct resync {
    struct lfs_lister lister;
    struct mount *mount;
};

/* Waits until the batch is half empty, to leave room for new changes. False if the mount stops. */
static bool post_when_room(struct mount *mount, uint64_t node, enum drop drop, const char *name)
{
    struct invalidator *invalidator = &mount->invalidator;

    while (invalidator->batches[0].size > BATCH_SIZE / 2 && !atomic_load(&mount->is_stopping))
        disable_wait_until(&mount->disable, &invalidator->delivered, monotonic_ns() + TIMEOUT_NS);
    return !atomic_load(&mount->is_stopping) && post(mount, node, drop, name);
}

static bool resync_name(struct lfs_lister *lister, const struct lfs_entry *entry)
{
    struct mount *mount = CONTAINER_OF(lister, struct resync, lister)->mount;

    disable_enter(&mount->disable);
    const bool goes_on = post_when_room(mount, LFS_NODE_HOME, DROP_NAME, entry->name);
    disable_leave(&mount->disable);
    return goes_on;
}

/*
 * Invalidates every open file, and every name in the top directory. With such a name the kernel
 * drops all beneath it that is not in use. Deleted names cannot be listed, which is why names at
 * the top are cached so briefly. What escapes this expires, except pages: those are dropped at
 * each file's next open.
 */
void invalidator_resync(struct mount *mount)
{
    struct invalidator *invalidator = &mount->invalidator;
    struct resync resync = {{resync_name, .is_brief = true}, mount};

    disable_enter(&mount->disable);

    const bool is_due = invalidator->lost > 0;
    const uint64_t acks_due = invalidator->acks_after_resync;

    invalidator->lost = invalidator->acks_after_resync = 0;
    for (size_t handle = 1; is_due && handle <= LFS_USER_HANDLES_MAX; handle++) {
        if (mount->files.by_handle[handle].node != 0)
            post_when_room(mount, mount->files.by_handle[handle].node, DROP_PAGES, "");
    }
    disable_leave(&mount->disable);
    if (!is_due)
        return;
    if (!mount->is_concurrent)
        lfs_list(mount->session, &(struct lfs_where){.node = LFS_NODE_HOME}, "", &resync.lister);
    disable_enter(&mount->disable);
    post_when_room(mount, LFS_NODE_HOME, DROP_ATTRIBUTES, "");
    invalidator->batches[0].acks_due += acks_due;
    disable_leave(&mount->disable);
}

void invalidator_distrust_all(struct mount *mount)
{
    disable_enter(&mount->disable);
    note_loss(mount);
    disable_leave(&mount->disable);
}

bool invalidator_has_missed_changes(struct mount *mount)
{
    const struct invalidator *invalidator = &mount->invalidator;

    disable_enter(&mount->disable);
    const bool has_missed = invalidator->losses > 0 || invalidator->batches[0].size > 0 ||
                            invalidator->rounds_done < invalidator->rounds_begun;
    disable_leave(&mount->disable);
    return has_missed;
}

/* ---- Starting and stopping ---- */

enum status invalidator_init(struct invalidator *invalidator)
{
    invalidator->watcher.changed = on_change;
    event_init(&invalidator->posted);
    event_init(&invalidator->delivered);
    disable_init(&invalidator->session_guard, RANK_SERVER);
    invalidator->batches[0].bytes = malloc(BATCH_SIZE);
    invalidator->batches[1].bytes = malloc(BATCH_SIZE);
    return invalidator->batches[0].bytes && invalidator->batches[1].bytes ? STATUS_OK
                                                                          : STATUS_NO_MEMORY;
}

void invalidator_destroy(struct invalidator *invalidator)
{
    free(invalidator->batches[0].bytes);
    free(invalidator->batches[1].bytes);
    disable_destroy(&invalidator->session_guard);
    event_destroy(&invalidator->delivered);
    event_destroy(&invalidator->posted);
}

enum status invalidator_start(struct mount *mount)
{
    mount->invalidator.session = mount->session;
    mount->has_background = thread_start(&mount->background, run, mount) == 0;
    return mount->has_background ? STATUS_OK : STATUS_NO_MEMORY;
}

bool invalidator_stop(struct mount *mount)
{
    struct invalidator *invalidator = &mount->invalidator;
    const uint64_t deadline_ns = monotonic_ns() + STOP_WAIT_NS;

    disable_enter(&mount->disable);
    invalidator->is_ending = true;
    event_announce(&invalidator->posted);
    while (!invalidator->has_ended && monotonic_ns() < deadline_ns)
        disable_wait_until(&mount->disable, &invalidator->delivered, deadline_ns);

    const bool has_ended = invalidator->has_ended;

    disable_leave(&mount->disable);
    disable_enter(&invalidator->session_guard);
    invalidator->session = NULL;
    disable_leave(&invalidator->session_guard);
    return has_ended;
}
