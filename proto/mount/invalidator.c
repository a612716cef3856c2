/*
 * The courier: the thread that has the kernel drop what other sessions have changed.
 *
 * To drop a name the kernel locks its directory, and to drop a page it locks the page. Either may
 * be held for a request that the crew has yet to answer. So changes are posted to a bag, and only
 * this thread waits for those locks.
 *
 * If the daemon is killed during such a wait, the thread lives on until the connection is aborted.
 * It has a table of descriptors of its own, so that it does not keep the volumes locked and the
 * sockets open meanwhile. It must therefore never call the LFS for anything that needs a device.
 */
#include "mount/invalidator.h"

#include "base/hash.h"
#include "base/thread.h"
#include "mount/open_files.h"

#include <stdlib.h>
#include <unistd.h>

#define BAG_SIZE    (256 * KIB)
#define PATIENCE_NS (LFS_WATCHER_PATIENCE_MS * NS_PER_MS)
#define FAREWELL_NS (2 * NS_PER_SECOND)
#define RECENT_NS   (INTERLOCK_MS * NS_PER_MS * 2)

/* In a bag a change is its node, one of these, and a name, which may be empty, with its NUL. */
enum drop {
    DROP_NAME,
    DROP_ATTRIBUTES,
    DROP_PAGES, /* and attributes */
};

#define DROP_AT 8
#define NAME_AT 9

/* ---- Posting. All within the mount's disable. ---- */

static bool post(struct mount *mount, uint64_t node, enum drop drop, const char *name)
{
    struct courier *courier = &mount->courier;
    struct mailbag *bag = &courier->bags[0];
    const size_t size = NAME_AT + strlen(name) + 1;
    uint8_t *at = bag->bytes + bag->size;

    if (size > BAG_SIZE - bag->size) {
        if (courier->lost++ == 0)
            sem_post(&mount->alarm);
        courier->has_ever_lost = true;
        return false;
    }
    put_le64(at, node);
    at[DROP_AT] = (uint8_t)drop;
    memcpy(at + NAME_AT, name, size - NAME_AT);
    if (bag->size - bag->last != size || memcmp(bag->bytes + bag->last, at, size) != 0) {
        bag->last = bag->size;
        bag->size += size;
    }
    event_announce(&courier->posted);
    return true;
}

/* Returns whether there was any such link. */
static bool post_open_links(struct mount *mount, uint64_t file, uint64_t except)
{
    const unsigned open = open_links_to(&mount->files, file);
    bool any = false;

    for (enum access link = ACCESS_READ; link <= ACCESS_BOTH; link++) {
        const uint64_t node = file | link * NODE_LINK_UNIT;

        if (open & 1U << link && node != except) {
            post(mount, node, DROP_PAGES, "");
            any = true;
        }
    }
    return any;
}

static uint64_t *heard_ns(struct courier *courier, uint64_t node)
{
    return &courier->heard_ns[hash_mix(node & ~LFS_NODE_LINK) % HEARD_SLOTS];
}

static bool hear(struct lfs_watcher *watcher, const struct lfs_change *change)
{
    struct mount *mount = CONTAINER_OF(watcher, struct mount, courier.watcher);
    struct courier *courier = &mount->courier;
    const enum drop drop = change->name         ? DROP_NAME
                           : change->is_drastic ? DROP_PAGES
                                                : DROP_ATTRIBUTES;
    bool counts = !change->is_foreign;

    disable_enter(&mount->disable);
    if (drop == DROP_PAGES) {
        *heard_ns(courier, change->node) = monotonic_ns();
        counts |= post_open_links(mount, change->node, 0);
    }
    if (!change->is_foreign)
        post(mount, change->node, drop, change->name ? change->name : "");
    counts &= !courier->is_ending;
    *(courier->lost > 0 ? &courier->owed_by_sweep : &courier->bags[0].owed) += counts;
    disable_leave(&mount->disable);
    return counts;
}

static bool drops_pages_of(const struct mailbag *bag, uint64_t node)
{
    for (size_t at = 0; at < bag->size;
         at += NAME_AT + strlen((char *)bag->bytes + at + NAME_AT) + 1) {
        if (get_le64(bag->bytes + at) == node && bag->bytes[at + DROP_AT] == DROP_PAGES)
            return true;
    }
    return false;
}

/* Whether it has yet to drop them in some round up to `round`. */
static bool is_dropping_pages(const struct courier *courier, uint64_t node, uint64_t round)
{
    return (courier->rounds_begun < round && drops_pages_of(&courier->bags[0], node)) ||
           (courier->rounds_done < courier->rounds_begun &&
            drops_pages_of(&courier->bags[1], node));
}

/*
 * Waits, but not for long, until all that has been posted is delivered. Returns whether it is.
 * The time counts from the start of the round in progress, so waits for a stuck one do not add up.
 *
 * `written` is the node that the request in hand writes to, or 0. The kernel may have one of its
 * pages locked until the reply, so the wait ends if the courier is to drop those first.
 */
static bool await_delivery(struct mount *mount, uint64_t written)
{
    struct courier *courier = &mount->courier;
    const uint64_t round = courier->rounds_begun + (courier->bags[0].size > 0);
    const bool is_idle = courier->rounds_done == courier->rounds_begun;
    const uint64_t deadline_ns = (is_idle ? monotonic_ns() : courier->round_began_ns) + PATIENCE_NS;

    while (courier->rounds_done < round && !courier->is_ending && monotonic_ns() < deadline_ns &&
           !(written != 0 && is_dropping_pages(courier, written, round)))
        disable_wait_until(&mount->disable, &courier->delivered, deadline_ns);
    return courier->rounds_done >= round;
}

/* ---- For the crew ---- */

void courier_tell_aliases(struct mount *mount, uint64_t node, bool waits)
{
    const uint64_t file = node & ~LFS_NODE_LINK;

    if (node == file && atomic_load(&mount->files.link_count) == 0)
        return;
    disable_enter(&mount->disable);
    if (node != file)
        post(mount, file, DROP_PAGES, "");
    if (post_open_links(mount, file, node) || node != file) {
        *heard_ns(&mount->courier, node) = monotonic_ns();
        if (waits)
            await_delivery(mount, node);
    }
    disable_leave(&mount->disable);
}

void courier_drop_pages(struct mount *mount, uint64_t node, bool waits)
{
    disable_enter(&mount->disable);
    post(mount, node, DROP_PAGES, "");
    if (waits)
        await_delivery(mount, 0);
    disable_leave(&mount->disable);
}

/* The kernel writes a dirty page back before it drops it. A mapping keeps its file open. */
enum write_back courier_write_back(struct mount *mount, uint64_t node, uint64_t except)
{
    enum write_back outcome = WRITE_BACK_NEEDLESS;

    for (enum access link = ACCESS_NONE; link <= ACCESS_BOTH && outcome != WRITE_BACK_LATE;
         link++) {
        const uint64_t alias = (node & ~LFS_NODE_LINK) | link * NODE_LINK_UNIT;

        if (alias == except || find_handle(mount, alias, ACCESS_BOTH, 0) == 0)
            continue;
        disable_enter(&mount->disable);
        /* The second wait is for the pages of other nodes, which the write-back has outdated. */
        outcome = post(mount, alias, DROP_PAGES, "") && await_delivery(mount, 0) ? WRITE_BACK_DONE
                                                                                 : WRITE_BACK_LATE;
        await_delivery(mount, 0);
        disable_leave(&mount->disable);
    }
    return outcome;
}

void courier_before_change(struct mount *mount, uint64_t node)
{
    if (!node_is_link(node) && atomic_load(&mount->files.link_count) == 0)
        return;
    if (node_is_link(node)) {
        disable_enter(&mount->disable);
        *heard_ns(&mount->courier, node) = monotonic_ns();
        distrust_size(&mount->files, node & ~LFS_NODE_LINK);
        disable_leave(&mount->disable);
    }
    for (enum access link = ACCESS_NONE; link <= ACCESS_BOTH; link++) {
        const uint64_t alias = (node & ~LFS_NODE_LINK) | link * NODE_LINK_UNIT;

        if (alias == node || find_handle(mount, alias, ACCESS_BOTH, 0) == 0)
            continue;
        disable_enter(&mount->disable);
        post(mount, alias, DROP_PAGES, "");
        await_delivery(mount, node);
        disable_leave(&mount->disable);
    }
}

static bool has_changed_lately(struct courier *courier, uint64_t node)
{
    const uint64_t heard = *heard_ns(courier, node);

    return heard != 0 && monotonic_ns() - heard < RECENT_NS;
}

/* An open refreshes invalidated attributes, but before it waits for the interlock. */
bool courier_kernel_knows_size(struct courier *courier, uint64_t node)
{
    const bool is_stuck = courier->rounds_done < courier->rounds_begun &&
                          monotonic_ns() - courier->round_began_ns > PATIENCE_NS;

    return !node_is_link(node) && !has_changed_lately(courier, node) && !is_stuck &&
           !courier->has_ever_lost;
}

bool courier_catch_up(struct mount *mount, uint64_t node)
{
    struct courier *courier = &mount->courier;

    if (node_is_link(node) || atomic_load(&mount->files.link_count) > 0)
        courier_write_back(mount, node, node);
    disable_enter(&mount->disable);

    const bool has_caught_up = !has_changed_lately(courier, node) || await_delivery(mount, 0);
    const bool keeps_pages = has_caught_up && !courier->has_ever_lost && !node_is_link(node);

    disable_leave(&mount->disable);
    return keeps_pages;
}

/*
 * The kernel makes an inode some time after the reply that describes it. If a change falls between
 * the two, there is nothing to drop yet, and the old attributes would stay. But the directory is
 * locked all that while, so before each round the courier passes through the lock of every
 * directory in which that may be going on. A thread that asks again is done with its last request.
 * A kernel that would not take the lock (see kernel.c) is told to keep nothing of such a reply.
 */
void courier_note_look(struct mount *mount, fuse_req_t request, uint64_t directory)
{
    struct courier *courier = &mount->courier;
    const struct looker looker = {(uint32_t)fuse_req_ctx(request)->pid, directory};

    disable_enter(&mount->disable);

    struct looker *const end = courier->lookers + courier->looker_count;
    struct looker *slot = end;

    /* The latest come last. Threads of another pid namespace are all 0. */
    while (slot > courier->lookers && (slot[-1].thread != looker.thread ||
                                       (looker.thread == 0 && slot[-1].directory != directory)))
        slot--;
    if (slot == courier->lookers && courier->looker_count < LOOKERS_MAX) {
        courier->looker_count++;
    } else {
        slot += slot == courier->lookers;
        memmove(slot - 1, slot, (size_t)(end - slot) * sizeof *slot);
    }
    courier->lookers[courier->looker_count - 1] = looker;
    disable_leave(&mount->disable);
}

/* ---- The thread. What the kernel has not cached gives an error, which is no fault. ---- */

static void pass_through_locks(struct mount *mount, const struct looker *lookers, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (i == 0 || lookers[i].directory != lookers[i - 1].directory)
            fuse_lowlevel_notify_inval_entry(mount->fuse, lookers[i].directory, ".", 1);
    }
}

static void deliver(struct mount *mount, struct mailbag bag)
{
    for (size_t at = 0; at < bag.size;) {
        const uint64_t node = get_le64(bag.bytes + at);
        const enum drop drop = bag.bytes[at + DROP_AT];
        const char *name = (const char *)bag.bytes + at + NAME_AT;
        const size_t length = strlen(name);

        if (drop == DROP_NAME)
            fuse_lowlevel_notify_inval_entry(mount->fuse, node, name, length);
        else
            fuse_lowlevel_notify_inval_inode(mount->fuse, node, drop == DROP_PAGES ? 0 : -1, 0);
        at += NAME_AT + length + 1;
    }
}

/* Within the mount's disable, which it leaves meanwhile. */
static void make_round(struct mount *mount)
{
    struct courier *courier = &mount->courier;
    const struct mailbag bag = courier->bags[0];
    const size_t looker_count = courier->looker_count;
    struct looker lookers[LOOKERS_MAX];

    memcpy(lookers, courier->lookers, looker_count * sizeof *lookers);
    courier->looker_count = 0;
    courier->bags[0] = (struct mailbag){.bytes = courier->bags[1].bytes};
    courier->bags[1] = bag;
    courier->rounds_begun++;
    courier->round_began_ns = monotonic_ns();
    event_announce(&courier->delivered); /* a waiter may hold up this round */
    disable_leave(&mount->disable);

    pass_through_locks(mount, lookers, looker_count);
    deliver(mount, bag);
    disable_enter(&courier->account);
    if (courier->session && bag.owed > 0)
        lfs_watcher_done(courier->session, bag.owed);
    disable_leave(&courier->account);

    disable_enter(&mount->disable);
    courier->rounds_done++;
    event_announce(&courier->delivered);
}

static void *run(void *argument)
{
    struct mount *mount = argument;
    struct courier *courier = &mount->courier;
    const unsigned descriptor = (unsigned)mount->descriptor;

    /* Before Linux 5.9 this fails, and the thread goes on with the common table. */
    if (close_range(descriptor + 1, ~0U, CLOSE_RANGE_UNSHARE) == 0)
        close_range(0, descriptor - 1, 0);
    disable_enter(&mount->disable);
    while (!courier->is_ending) {
        if (courier->bags[0].size > 0)
            make_round(mount);
        else
            disable_wait(&mount->disable, &courier->posted);
    }
    courier->has_ended = true;
    event_announce(&courier->delivered);
    disable_leave(&mount->disable);
    return NULL;
}

/* ---- Making up for lost changes ---- */

struct sweep {
    struct lfs_lister lister;
    struct mount *mount;
};

/* Leaves half of the bag to new changes. False if the mount is stopping. */
static bool post_at_leisure(struct mount *mount, uint64_t node, enum drop drop, const char *name)
{
    struct courier *courier = &mount->courier;

    while (courier->bags[0].size > BAG_SIZE / 2 && !atomic_load(&mount->is_stopping))
        disable_wait_until(&mount->disable, &courier->delivered, monotonic_ns() + PATIENCE_NS);
    return !atomic_load(&mount->is_stopping) && post(mount, node, drop, name);
}

static bool sweep_name(struct lfs_lister *lister, const struct lfs_entry *entry)
{
    struct mount *mount = CONTAINER_OF(lister, struct sweep, lister)->mount;

    disable_enter(&mount->disable);
    const bool goes_on = post_at_leisure(mount, LFS_NODE_HOME, DROP_NAME, entry->name);
    disable_leave(&mount->disable);
    return goes_on;
}

/*
 * With a name at the top the kernel drops all beneath it that is not in use. The names there that
 * have gone cannot be listed, which is why those are cached for so short a time. What escapes this
 * expires, except pages: from now on those are dropped at each open.
 */
void courier_sweep(struct mount *mount)
{
    struct courier *courier = &mount->courier;
    struct sweep sweep = {{sweep_name, .is_brief = true}, mount};

    disable_enter(&mount->disable);

    const bool is_due = courier->lost > 0;
    const uint64_t owed = courier->owed_by_sweep;

    courier->lost = courier->owed_by_sweep = 0;
    for (size_t handle = 1; is_due && handle <= LFS_USER_HANDLES_MAX; handle++) {
        if (mount->files.by_handle[handle].node != 0)
            post_at_leisure(mount, mount->files.by_handle[handle].node, DROP_PAGES, "");
    }
    disable_leave(&mount->disable);
    if (!is_due)
        return;
    lfs_list(mount->session, &(struct lfs_where){.node = LFS_NODE_HOME}, "", &sweep.lister);
    disable_enter(&mount->disable);
    post_at_leisure(mount, LFS_NODE_HOME, DROP_ATTRIBUTES, "");
    courier->bags[0].owed += owed;
    disable_leave(&mount->disable);
}

/* ---- Beginning and end ---- */

enum status courier_init(struct courier *courier)
{
    courier->watcher.changed = hear;
    event_init(&courier->posted);
    event_init(&courier->delivered);
    disable_init(&courier->account, RANK_SERVER);
    courier->bags[0].bytes = malloc(BAG_SIZE);
    courier->bags[1].bytes = malloc(BAG_SIZE);
    return courier->bags[0].bytes && courier->bags[1].bytes ? STATUS_OK : STATUS_NO_MEMORY;
}

void courier_destroy(struct courier *courier)
{
    free(courier->bags[0].bytes);
    free(courier->bags[1].bytes);
    disable_destroy(&courier->account);
    event_destroy(&courier->delivered);
    event_destroy(&courier->posted);
}

enum status courier_start(struct mount *mount)
{
    mount->courier.session = mount->session;
    mount->has_straggler = thread_start(&mount->straggler, run, mount) == 0;
    return mount->has_straggler ? STATUS_OK : STATUS_NO_MEMORY;
}

bool courier_stop(struct mount *mount)
{
    struct courier *courier = &mount->courier;
    const uint64_t deadline_ns = monotonic_ns() + FAREWELL_NS;

    disable_enter(&mount->disable);
    courier->is_ending = true;
    event_announce(&courier->posted);
    while (!courier->has_ended && monotonic_ns() < deadline_ns)
        disable_wait_until(&mount->disable, &courier->delivered, deadline_ns);

    const bool has_ended = courier->has_ended;

    disable_leave(&mount->disable);
    disable_enter(&courier->account);
    courier->session = NULL;
    disable_leave(&courier->account);
    return has_ended;
}
