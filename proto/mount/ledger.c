/* Keeping the ledger up to date. The client can write to it too, so no index is taken from it. */
#include "mount/ledger.h"

#define PROBES 16 /* places at which a node's change may be */

static_assert(LEDGER_FILES > LFS_USER_HANDLES_MAX && LEDGER_LOCKS >= ADVISORY_LOCKS_MAX,
              "the ledger has room for all that a user may have");

/* ---- Handles ---- */

static void note_handle(struct mount *mount, struct ledger_handle *place, struct ledger_handle now)
{
    disable_enter(&mount->ledger_disable);
    *place = now;
    disable_leave(&mount->ledger_disable);
}

void ledger_note_file(struct mount *mount, uint32_t handle, const struct open_file *file)
{
    const uint32_t flags = (file->is_concurrent ? LEDGER_CONCURRENT : 0U) |
                           (file->is_direct ? LEDGER_DIRECT : 0U) |
                           (file->is_nameless ? LEDGER_NAMELESS : 0U);

    if (mount->ledger)
        note_handle(mount, &mount->ledger->files[handle],
                    (struct ledger_handle){file->node, file->access, flags});
}

void ledger_note_listing(struct mount *mount, uint64_t handle, uint64_t node)
{
    if (mount->ledger)
        note_handle(mount, &mount->ledger->listings[handle], (struct ledger_handle){.node = node});
}

void ledger_note_locks(struct mount *mount, struct lfs_session *session, uint32_t handle)
{
    if (!mount->ledger || handle >= LEDGER_FILES)
        return;

    uint32_t *flags = &mount->ledger->files[handle].flags;

    disable_enter(&mount->ledger_disable);
    *flags = lfs_advisory_list(session, handle, NULL, 0) > 0 ? *flags | LEDGER_LOCKED
                                                             : *flags & ~(uint32_t)LEDGER_LOCKED;
    disable_leave(&mount->ledger_disable);
}

bool ledger_is_lost(struct mount *mount, uint64_t handle)
{
    if (!mount->ledger || handle >= LEDGER_FILES)
        return false;
    disable_enter(&mount->ledger_disable);
    const bool is_lost = mount->ledger->files[handle].flags & LEDGER_LOST;
    disable_leave(&mount->ledger_disable);
    return is_lost;
}

/* ---- Changes ---- */

static struct ledger_change *probe(struct ledger *ledger, uint64_t node, size_t step)
{
    return &ledger->changes[(hash_of_file(node) + step) % LEDGER_CHANGES];
}

static bool is_in_use(const struct ledger *ledger, const struct ledger_change *change)
{
    return change->number > ledger->durable || change->is_unreported;
}

struct ledger_change *ledger_find_change(struct ledger *ledger, uint64_t node)
{
    for (size_t step = 0; step < PROBES; step++) {
        struct ledger_change *change = probe(ledger, node, step);

        if (!((change->node ^ node) & ~LFS_NODE_LINK) && is_in_use(ledger, change))
            return change;
    }
    return NULL;
}

bool ledger_note_change(struct mount *mount, uint64_t node, uint64_t handle)
{
    struct ledger *ledger = mount->ledger;

    if (!ledger)
        return true;
    disable_enter(&mount->ledger_disable);

    const struct store_progress progress = lfs_progress(mount->mounts->lfs);
    const bool is_durable = progress.durable == progress.finished;
    struct ledger_change *change = ledger_find_change(ledger, node);

    for (size_t step = 0; !change && step < PROBES; step++) {
        if (!is_in_use(ledger, probe(ledger, node, step)))
            change = probe(ledger, node, step);
    }
    if (change && !is_durable) {
        change->is_guarded = (change->is_guarded || change->number <= ledger->durable) &&
                             handle < LEDGER_FILES && ledger->files[handle].flags & LEDGER_LOCKED;
        change->node = node;
        change->number = MAX_OF(change->number, progress.finished);
    }
    disable_leave(&mount->ledger_disable);
    return change || is_durable;
}

void ledger_note_commit(struct mount *mount, uint64_t durable, uint64_t generation)
{
    disable_enter(&mount->ledger_disable);
    mount->ledger->durable = MAX_OF(mount->ledger->durable, durable);
    mount->ledger->generation = MAX_OF(mount->ledger->generation, generation);
    disable_leave(&mount->ledger_disable);
}

bool ledger_take_loss(struct mount *mount, uint64_t node, uint64_t handle, bool is_directory)
{
    struct ledger *ledger = mount->ledger;

    if (!ledger || handle >= (is_directory ? LEDGER_LISTINGS : LEDGER_FILES))
        return false;
    disable_enter(&mount->ledger_disable);

    uint32_t *flags = &(is_directory ? ledger->listings : ledger->files)[handle].flags;
    struct ledger_change *change = ledger_find_change(ledger, node);
    const bool is_unreported = change && change->is_unreported;
    const bool must_fail = is_unreported || *flags & (LEDGER_UNSYNCED | LEDGER_LOST);

    *flags &= ~(uint32_t)LEDGER_UNSYNCED;
    if (is_unreported)
        change->is_unreported = false;
    disable_leave(&mount->ledger_disable);
    return must_fail;
}

/* ---- Tags ---- */

uint32_t tag_of_generation(struct mount *mount, uint64_t generation)
{
    struct ledger_tags *tags = mount->tags;
    uint64_t tag = 0;

    disable_enter(&mount->ledger_disable);
    for (size_t i = 0; i < LEDGER_TAGS && tag == 0; i++) {
        if (tags->all[i].generation == generation)
            tag = tags->all[i].tag;
    }
    if (tag == 0 || tag > LFS_NODE_TAG_MAX) {
        tags->last = tag = tags->last % LFS_NODE_TAG_MAX + 1;
        tags->all[tag % LEDGER_TAGS].generation = generation;
        tags->all[tag % LEDGER_TAGS].tag = tag;
    }
    disable_leave(&mount->ledger_disable);
    return (uint32_t)tag;
}

uint64_t generation_of_tag(struct mount *mount, uint32_t tag)
{
    const size_t place = tag % LEDGER_TAGS;

    disable_enter(&mount->ledger_disable);
    const uint64_t generation =
        mount->tags->all[place].tag == tag ? mount->tags->all[place].generation : 0;
    disable_leave(&mount->ledger_disable);
    return generation;
}
