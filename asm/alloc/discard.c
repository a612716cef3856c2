/*
 * Discarding: giving the space of free records back to the host, by punching holes or by a discard
 * command.
 *
 * Each discard costs the host a change to its own metadata. So after a commit space goes back in
 * granules of eight records, a byte of the bit map, and only when records have been freed in enough
 * granules of a segment. Once the host has been full every free record goes back, for a while. A
 * trim reads the whole bit map, and so also finds what was written before a crash and never
 * committed.
 */
#include "asm/alloc/discard.h"

#include "asm/alloc/aabm.h"

#define UNDISCARDED_MIN 32 /* granules */

/* After the host has been full, this many records are written before granules are used again. */
#define HOST_FULL_RECORDS 16384

/* An image is trimmed when it is opened if it takes this much more than its contents. */
#define BLOAT_SHARE 32
#define BLOAT_MIN   256 /* records */

enum scope {
    SCOPE_GRANULES, /* wholly free granules that are undiscarded, where they are many */
    SCOPE_FREED,    /* each free record in an undiscarded granule */
    SCOPE_ALL,      /* each free record; only this one reads the bit map */
};

struct discard_pass {
    struct task *task;
    struct dsm_drive *drive;
    enum scope scope;
    uint64_t since; /* parts of the bit map that are no newer are passed over */
    uint64_t next;  /* the first record that has not been dealt with */
    bool is_step;   /* it stops after one segment, or one empty stretch */
    bool has_stopped;
    uint64_t discarded;
};

/* The records of a granule that nothing needs, not even an earlier commit or a view. */
static uint8_t unneeded(const struct map_node *segment, size_t granule)
{
    return (uint8_t) ~(segment->bytes[granule] | segment->held[0][granule] |
                       segment->held[1][granule] | segment->pinned[granule]);
}

/* Sets a bit for each record of the segment that is to be discarded. */
static void choose(struct map_node *segment, enum scope scope, uint8_t chosen[ASM_RECORD_MAX])
{
    for (size_t granule = 0; granule < segment->volume->record_size; granule++) {
        const bool is_undiscarded = bit_is_set(segment->undiscarded, granule);
        const uint8_t records = unneeded(segment, granule);

        if (scope == SCOPE_ALL ||
            (is_undiscarded && (scope == SCOPE_FREED || records == UINT8_MAX)))
            chosen[granule] = records;
        /* A granule stays undiscarded while it has free records that are still needed. */
        if (is_undiscarded && (records | segment->bytes[granule]) == UINT8_MAX) {
            bit_clear(segment->undiscarded, granule);
            segment->undiscarded_count--;
        }
    }
}

static void discard_run(struct discard_pass *pass, uint64_t address, uint64_t count)
{
    if (count > 0 && dsm_discard(pass->drive, pass->task, address, count))
        pass->discarded += count;
}

/* For a segment or an empty index. The node is blocked meanwhile, so nothing is allocated in it. */
static void discard_node(struct discard_pass *pass, struct map_node *node)
{
    struct asm_store *store = node->volume->store;
    const uint64_t span = aabm_span(node->volume, node->level, node->first);
    uint8_t chosen[ASM_RECORD_MAX] = {0};
    uint64_t start = 0;

    if (node->level == 0)
        choose(node, pass->scope, chosen);
    node->blocked = true;
    disable_leave(&store->disable);
    for (uint64_t bit = 0; node->level == 0 && bit < span; bit++) {
        if (bit_is_set(chosen, bit))
            continue;
        discard_run(pass, node->first + start, bit - start);
        if (bit % 8 == 0 && chosen[bit / 8] == 0)
            bit = MIN_OF(bit + 7, span - 1);
        start = bit + 1;
    }
    discard_run(pass, node->first + start, span - start);
    disable_enter(&store->disable);
    node->blocked = false;
    event_announce(&store->unblocked);
    pass->next = node->first + span;
    pass->has_stopped = pass->is_step;
}

/* For a node in core, or NULL. */
static bool may_have_undiscarded(const struct map_node *node, enum scope scope)
{
    return node && (node->level > 0 ||
                    node->undiscarded_count >= (scope == SCOPE_GRANULES ? UNDISCARDED_MIN : 1));
}

static bool is_in_scope(const struct discard_pass *pass, const struct map_node *index, size_t slot)
{
    const struct asm_pointer pointer = asm_pointer_decode(index->bytes + slot * MAP_ENTRY_SIZE);

    if (pass->scope != SCOPE_ALL)
        return may_have_undiscarded(index->children[slot], pass->scope);
    return pointer.address == 0 || pointer.generation > pass->since;
}

static enum status discard_subtree(struct discard_pass *pass, struct map_node *node)
{
    const struct asm_volume *volume = node->volume;
    /* With no segment in core, none holds records for an earlier commit. */
    const bool is_empty = node->level == 1 && node->used == 0 && node->pins == 1 &&
                          volume->pin.generation == 0 && pass->scope == SCOPE_ALL;

    if (node->level == 0 || is_empty) {
        discard_node(pass, node);
        return STATUS_OK;
    }

    const uint64_t step = volume->spans[node->level - 1];

    for (size_t slot = (size_t)(less_or_zero(pass->next, node->first) / step);
         slot < volume->fanout && node->first + slot * step < volume->label.records &&
         !pass->has_stopped;
         slot++) {
        struct map_node *child;

        if (!is_in_scope(pass, node, slot))
            continue;
        TRY(aabm_child(node, pass->task, slot, &child));

        const enum status status = discard_subtree(pass, child);

        aabm_unpin(child);
        TRY(status);
    }
    return STATUS_OK;
}

static enum status discard_volume(struct discard_pass *pass, struct asm_volume *volume)
{
    enum status status = STATUS_OK;
    struct map_node *root;

    disable_enter(&volume->store->disable);
    if (pass->scope == SCOPE_ALL || may_have_undiscarded(volume->map_root, pass->scope)) {
        status = aabm_root(volume, pass->task, &root);
        if (status == STATUS_OK) {
            status = discard_subtree(pass, root);
            aabm_unpin(root);
        }
    }
    disable_leave(&volume->store->disable);
    return status;
}

void discard_released(struct asm_volume *volume, struct task *task)
{
    disable_enter(&volume->store->disable);
    const enum scope scope = volume->host_full_for > 0 ? SCOPE_FREED : SCOPE_GRANULES;
    disable_leave(&volume->store->disable);
    discard_volume(&(struct discard_pass){task, volume->drive, .scope = scope}, volume);
}

void discard_for_host(struct asm_volume *volume, const struct task *task)
{
    struct task quiet = task_child(task);

    disable_enter(&volume->store->disable);
    const bool trims = volume->host_full_for == 0 && volume->pin.generation == 0;
    volume->host_full_for = HOST_FULL_RECORDS;
    disable_leave(&volume->store->disable);
    discard_volume(
        &(struct discard_pass){&quiet, volume->drive, .scope = trims ? SCOPE_ALL : SCOPE_FREED},
        volume);
}

enum status discard_free(struct asm_volume *volume, struct task *task, struct dsm_drive *drive,
                         uint64_t since)
{
    return discard_volume(&(struct discard_pass){task, drive, SCOPE_ALL, .since = since}, volume);
}

void discard_if_bloated(struct asm_volume *volume, const struct task *task)
{
    const uint64_t used = volume->label.used;
    struct task quiet = task_child(task);

    if (dsm_footprint(volume->drive) > used + used / BLOAT_SHARE + BLOAT_MIN)
        discard_free(volume, &quiet, volume->drive, 0);
}

enum status asm_trim(struct asm_volume *volume, struct task *task, struct trim_step *step)
{
    struct discard_pass pass = {task, volume->drive, SCOPE_ALL, .next = step->next,
                                .is_step = true};

    disable_enter(&volume->store->disable);
    const bool is_pinned = volume->store->is_pinned;
    disable_leave(&volume->store->disable);
    if (is_pinned)
        return refuse_while_pinned(task);
    TRY(asm_check_volume(volume, task));
    TRY(discard_volume(&pass, volume));
    *step = (struct trim_step){pass.has_stopped ? pass.next : volume->label.records,
                               volume->label.records, pass.discarded};
    return STATUS_OK;
}
