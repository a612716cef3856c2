/*
 * Giving the space of free records back to the host, by punching holes or by a discard command.
 *
 * Each discard costs the host a change to its own metadata. So after a commit space goes back in
 * grains of eight records, a byte of the bit map, and only when enough grains of a segment have
 * come loose. Once the host has been full every record goes back, for a while. A trim reads the
 * whole bit map, and so also finds what was written before a crash and never committed.
 */
#include "internal.h"

#define LOOSE_MIN 32 /* grains */

/* After the host has been full, this many records are written before grains are used again. */
#define FRUGAL_RECORDS 16384

/* An image is trimmed when it is opened if it takes this much more than its contents. */
#define BLOAT_SHARE 32
#define BLOAT_MIN   256 /* records */

enum scope {
    SCOPE_GRAINS, /* whole grains that are loose, where they are many */
    SCOPE_LOOSE,  /* each free record in a loose grain */
    SCOPE_ALL,    /* each free record; only this one reads the bit map */
};

struct sweep {
    struct task *task;
    struct dsm_drive *drive;
    enum scope scope;
    uint64_t since; /* parts of the bit map that are no newer are passed over */
    uint64_t next;  /* the first record that has not been dealt with */
    bool is_step;   /* it stops after one segment, or one empty stretch */
    bool has_stopped;
    uint64_t discarded;
};

/* The records of a grain that nothing needs, not even an earlier commit or a view. */
static uint8_t unneeded(const struct map_node *segment, size_t grain)
{
    return (uint8_t) ~(segment->bytes[grain] | segment->held[0][grain] | segment->held[1][grain] |
                       segment->pinned[grain]);
}

/* Sets a bit for each record of the segment that is to be discarded. */
static void choose(struct map_node *segment, enum scope scope, uint8_t chosen[ASM_RECORD_MAX])
{
    for (size_t grain = 0; grain < segment->volume->record_size; grain++) {
        const bool is_loose = bit_is_set(segment->loose, grain);
        const uint8_t records = unneeded(segment, grain);

        if (scope == SCOPE_ALL || (is_loose && (scope == SCOPE_LOOSE || records == UINT8_MAX)))
            chosen[grain] = records;
        /* A grain stays loose while it has records that are free, but still needed. */
        if (is_loose && (records | segment->bytes[grain]) == UINT8_MAX) {
            bit_clear(segment->loose, grain);
            segment->loose_count--;
        }
    }
}

static void discard_run(struct sweep *sweep, uint64_t address, uint64_t count)
{
    if (count > 0 && dsm_discard(sweep->drive, sweep->task, address, count))
        sweep->discarded += count;
}

/* For a segment or an empty index. The node is blocked meanwhile, so nothing is allocated in it. */
static void discard_node(struct sweep *sweep, struct map_node *node)
{
    struct asm_store *store = node->volume->store;
    const uint64_t span = aabm_span(node->volume, node->level, node->first);
    uint8_t chosen[ASM_RECORD_MAX] = {0};
    uint64_t start = 0;

    if (node->level == 0)
        choose(node, sweep->scope, chosen);
    node->blocked = true;
    disable_leave(&store->disable);
    for (uint64_t bit = 0; node->level == 0 && bit < span; bit++) {
        if (bit_is_set(chosen, bit))
            continue;
        discard_run(sweep, node->first + start, bit - start);
        if (bit % 8 == 0 && chosen[bit / 8] == 0)
            bit = MIN_OF(bit + 7, span - 1);
        start = bit + 1;
    }
    discard_run(sweep, node->first + start, span - start);
    disable_enter(&store->disable);
    node->blocked = false;
    event_announce(&store->unblocked);
    sweep->next = node->first + span;
    sweep->has_stopped = sweep->is_step;
}

/* For a node in core, or NULL. */
static bool may_be_loose(const struct map_node *node, enum scope scope)
{
    return node &&
           (node->level > 0 || node->loose_count >= (scope == SCOPE_GRAINS ? LOOSE_MIN : 1));
}

static bool is_in_scope(const struct sweep *sweep, const struct map_node *index, size_t slot)
{
    const struct asm_pointer pointer = asm_pointer_decode(index->bytes + slot * MAP_ENTRY_SIZE);

    if (sweep->scope != SCOPE_ALL)
        return may_be_loose(index->children[slot], sweep->scope);
    return pointer.address == 0 || pointer.generation > sweep->since;
}

static enum status sweep_node(struct sweep *sweep, struct map_node *node)
{
    const struct asm_volume *volume = node->volume;
    /* With no segment in core, none holds records for an earlier commit. */
    const bool is_empty = node->level == 1 && node->used == 0 && node->pins == 1 &&
                          volume->pin.generation == 0 && sweep->scope == SCOPE_ALL;

    if (node->level == 0 || is_empty) {
        discard_node(sweep, node);
        return STATUS_OK;
    }

    const uint64_t step = volume->spans[node->level - 1];

    for (size_t slot = (size_t)(less_or_zero(sweep->next, node->first) / step);
         slot < volume->fanout && node->first + slot * step < volume->label.records &&
         !sweep->has_stopped;
         slot++) {
        struct map_node *child;

        if (!is_in_scope(sweep, node, slot))
            continue;
        TRY(aabm_child(node, sweep->task, slot, &child));

        const enum status status = sweep_node(sweep, child);

        aabm_unpin(child);
        TRY(status);
    }
    return STATUS_OK;
}

static enum status sweep_volume(struct sweep *sweep, struct asm_volume *volume)
{
    enum status status = STATUS_OK;
    struct map_node *root;

    disable_enter(&volume->store->disable);
    if (sweep->scope == SCOPE_ALL || may_be_loose(volume->root, sweep->scope)) {
        status = aabm_root(volume, sweep->task, &root);
        if (status == STATUS_OK) {
            status = sweep_node(sweep, root);
            aabm_unpin(root);
        }
    }
    disable_leave(&volume->store->disable);
    return status;
}

void discard_released(struct asm_volume *volume, struct task *task)
{
    disable_enter(&volume->store->disable);
    const enum scope scope = volume->frugal > 0 ? SCOPE_LOOSE : SCOPE_GRAINS;
    disable_leave(&volume->store->disable);
    sweep_volume(&(struct sweep){task, volume->drive, .scope = scope}, volume);
}

void discard_for_host(struct asm_volume *volume, const struct task *task)
{
    struct task unheard = task_child(task);

    disable_enter(&volume->store->disable);
    const bool trims = volume->frugal == 0 && volume->pin.generation == 0;
    volume->frugal = FRUGAL_RECORDS;
    disable_leave(&volume->store->disable);
    sweep_volume(&(struct sweep){&unheard, volume->drive, .scope = trims ? SCOPE_ALL : SCOPE_LOOSE},
                 volume);
}

enum status discard_free(struct asm_volume *volume, struct task *task, struct dsm_drive *drive,
                         uint64_t since)
{
    return sweep_volume(&(struct sweep){task, drive, SCOPE_ALL, .since = since}, volume);
}

void discard_if_bloated(struct asm_volume *volume, const struct task *task)
{
    const uint64_t used = volume->label.used;
    struct task unheard = task_child(task);

    if (dsm_footprint(volume->drive) > used + used / BLOAT_SHARE + BLOAT_MIN)
        discard_free(volume, &unheard, volume->drive, 0);
}

enum status asm_trim(struct asm_volume *volume, struct task *task, struct trim_step *step)
{
    struct sweep sweep = {task, volume->drive, SCOPE_ALL, .next = step->next, .is_step = true};

    disable_enter(&volume->store->disable);
    const bool is_pinned = volume->store->is_pinned;
    disable_leave(&volume->store->disable);
    if (is_pinned)
        return view_is_busy(task);
    TRY(asm_check_volume(volume, task));
    TRY(sweep_volume(&sweep, volume));
    *step = (struct trim_step){sweep.has_stopped ? sweep.next : volume->label.records,
                               volume->label.records, sweep.discarded};
    return STATUS_OK;
}
