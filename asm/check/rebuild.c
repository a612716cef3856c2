/*
 * Rebuilding a volume's bit map and dead lists, which can both be derived from its trees.
 *
 * The trees are walked from the newest to the oldest, skipping what has been reached before.
 * What is reached at all is in use. What is first reached in a snapshot is missing from the next
 * tree, and so belongs in the list that follows that snapshot. The lists need the new bit map to be
 * written, so they take a second walk.
 *
 * Damage may hide part of a tree, and may pass. So while it does, nothing is freed, and nothing is
 * newly listed as dead: a record that only a snapshot seems to reach may be beneath the damage too.
 */
#include "asm/alloc/aabm.h"
#include "asm/snapshots/dead_list.h"
#include "asm/snapshots/roots.h"
#include "asm/volume.h"
#include "asm/writable.h"

#include <inttypes.h>
#include <stdlib.h>

#define DEAD_BATCH 24 /* extents; they fit in the smallest page */

struct rebuild {
    struct asm_visitor visitor;
    struct asm_volume *volume;
    struct task *task;
    uint8_t *reached;     /* one bit per record */
    bool keeps_unreached; /* damage hides part of a tree, which may be what they are */
    uint64_t unreached;   /* records that were kept for that reason */

    struct dead_list *dead; /* takes the records that are reached; or NULL */
    bool abandons;          /* they would be listed, but for damage to a newer tree */
    size_t dead_count;
    struct asm_extent dead_batch[DEAD_BATCH];
};

static size_t reached_size(const struct asm_volume *volume)
{
    return (size_t)(volume->label.records / 8 + 2);
}

/* ---- Walking the trees ---- */

static enum status flush_dead(struct rebuild *rebuild)
{
    const size_t count = rebuild->dead_count;

    rebuild->dead_count = 0;
    return count == 0 ? STATUS_OK
                      : dead_append(rebuild->volume, rebuild->task, rebuild->dead,
                                    rebuild->dead_batch, count);
}

static enum status add_dead(struct rebuild *rebuild, struct asm_pointer pointer)
{
    struct asm_extent *last = &rebuild->dead_batch[less_or_zero(rebuild->dead_count, 1)];

    if (rebuild->dead_count > 0 && last->address + last->count == pointer.address &&
        last->generation == pointer.generation) {
        last->count++;
        return STATUS_OK;
    }
    if (rebuild->dead_count == DEAD_BATCH)
        TRY(flush_dead(rebuild));
    rebuild->dead_batch[rebuild->dead_count++] =
        (struct asm_extent){pointer.address, 1, pointer.generation};
    return STATUS_OK;
}

/* False if the record has been reached before, or does not exist. */
static bool reach(struct rebuild *rebuild, uint64_t address)
{
    if (address >= rebuild->volume->label.records || bit_is_set(rebuild->reached, address))
        return false;
    bit_set(rebuild->reached, address);
    return true;
}

static enum status reach_copies(struct rebuild *rebuild, struct asm_pointer pointer, bool *is_new)
{
    *is_new = false;
    for (size_t n = 0; n < asm_pointer_copies(pointer); n++) {
        const struct asm_pointer copy = asm_pointer_copy(pointer, n);

        if (copy.address < LABEL_RECORDS || !reach(rebuild, copy.address))
            continue;
        *is_new = true;
        if (rebuild->abandons)
            asm_abandon(rebuild->volume, 1);
        else if (rebuild->dead)
            TRY(add_dead(rebuild, copy));
    }
    return STATUS_OK;
}

static enum status visit(struct asm_visitor *visitor, struct asm_record *list, size_t count,
                         bool has_children)
{
    struct rebuild *rebuild = CONTAINER_OF(visitor, struct rebuild, visitor);
    struct asm_record wanted[ASM_LIST_MAX];
    size_t positions[ASM_LIST_MAX];
    size_t wanted_count = 0;

    for (size_t i = 0; i < count; i++) {
        bool is_new;

        TRY(reach_copies(rebuild, list[i].pointer, &is_new));
        list[i].status = STATUS_EXISTS;
        if (is_new && has_children) {
            positions[wanted_count] = i;
            wanted[wanted_count++] = list[i];
        }
    }
    if (wanted_count > 0)
        asm_read(rebuild->volume, rebuild->task, wanted, wanted_count);
    for (size_t i = 0; i < wanted_count; i++) {
        list[positions[i]].status = wanted[i].status;
        if (wanted[i].status == STATUS_DAMAGED)
            visitor->has_skipped = true;
        else
            TRY(wanted[i].status);
    }
    return STATUS_OK;
}

static enum status walk_trees(struct rebuild *rebuild, struct asm_walker *walker, bool lists_dead)
{
    struct asm_volume *volume = rebuild->volume;

    rebuild->dead = NULL;
    rebuild->visitor.has_skipped = false;
    TRY(walker->walk(walker, volume->label.number, volume->label.anchor, &rebuild->visitor));
    for (size_t position = volume->root_count; position-- > 0;) {
        if (roots_count_snapshots(volume, position) == 0)
            continue;
        rebuild->dead = lists_dead ? roots_dead_list(volume, position + 1) : NULL;
        rebuild->abandons = lists_dead && rebuild->visitor.has_skipped;
        TRY(walker->walk(walker, volume->label.number, volume->roots[position].anchor,
                         &rebuild->visitor));
        TRY(flush_dead(rebuild));
    }
    return STATUS_OK;
}

/* ---- The bit map. These are called within the disable. ---- */

/* A node in core is not read again, so its record may be damaged unnoticed. */
static void rewrite_nodes_in_core(struct map_node *node)
{
    if (!node)
        return;
    aabm_mark_dirty(node);
    for (size_t slot = 0; node->level > 0 && slot < node->volume->fanout; slot++)
        rewrite_nodes_in_core(node->children[slot]);
}

/* The last commit's bit map must stay as it is until the next commit is durable. */
static enum status reach_nodes(struct rebuild *rebuild, struct map_node *node)
{
    reach(rebuild, node->pointer.address);
    for (size_t slot = 0; node->level > 0 && slot < node->volume->fanout; slot++) {
        struct map_node *child;

        if (asm_pointer_decode(node->bytes + slot * MAP_ENTRY_SIZE).address == 0)
            continue;
        TRY(aabm_child(node, rebuild->task, slot, &child));

        const enum status status = reach_nodes(rebuild, child);

        aabm_unpin(child);
        TRY(status);
    }
    return STATUS_OK;
}

static void reach_labels_and_tables(struct rebuild *rebuild)
{
    for (uint64_t address = 0; address < LABEL_RECORDS; address++)
        reach(rebuild, address);
    for (size_t id = 0; id < SYSTEM_TABLE_COUNT; id++) {
        const struct system_table *table = &rebuild->volume->tables[id];

        for (size_t i = 0; i < table->count * TABLE_COPIES; i++)
            reach(rebuild, table->links[i / TABLE_COPIES].copies[i % TABLE_COPIES].address);
    }
}

static void correct_segment(struct rebuild *rebuild, struct map_node *segment)
{
    const uint8_t *reached = rebuild->reached + segment->first / 8;

    for (size_t at = 0; at < divide_up(aabm_span(segment->volume, 0, segment->first), 8); at++) {
        const uint8_t marked = segment->bytes[at];
        const uint8_t right = reached[at] | (rebuild->keeps_unreached ? marked : 0);

        rebuild->unreached += (uint64_t)__builtin_popcount(right ^ reached[at]);
        if (marked == right)
            continue;
        segment->bytes[at] = right;
        aabm_mark_dirty(segment);
        aabm_add_used(segment, __builtin_popcount(right) - __builtin_popcount(marked));
        aabm_note_freed(segment, at);
    }
}

static enum status correct_node(struct rebuild *rebuild, struct map_node *node)
{
    const struct asm_volume *volume = node->volume;

    if (node->level == 0)
        correct_segment(rebuild, node);
    for (size_t slot = 0; node->level > 0 && slot < volume->fanout; slot++) {
        const uint64_t first = node->first + slot * volume->spans[node->level - 1];
        const uint64_t span = aabm_span(volume, node->level - 1, first);
        uint8_t *entry = node->bytes + slot * MAP_ENTRY_SIZE;
        const uint64_t used = aabm_child_used(node, slot);
        struct map_node *child;

        /* A part that has no record and in which nothing was reached need not come into core. */
        if (!node->children[slot] && asm_pointer_decode(entry).address == 0 &&
            (used == 0 || !rebuild->keeps_unreached) &&
            (span == 0 || bytes_are_zero(rebuild->reached + first / 8, divide_up(span, 8)))) {
            if (used > 0) {
                aabm_mark_dirty(node);
                aabm_add_used(node, -(int64_t)used);
                memset(entry, 0, MAP_ENTRY_SIZE);
            }
            continue;
        }
        TRY(aabm_child(node, rebuild->task, slot, &child));

        const enum status status = correct_node(rebuild, child);

        aabm_unpin(child);
        TRY(status);
    }
    return STATUS_OK;
}

static enum status correct_map(struct rebuild *rebuild)
{
    struct asm_volume *volume = rebuild->volume;
    struct map_node *root;

    TRY(aabm_root(volume, rebuild->task, &root));
    reach_labels_and_tables(rebuild);

    enum status status = reach_nodes(rebuild, root);

    if (status == STATUS_OK)
        status = correct_node(rebuild, root);
    aabm_unpin(root);
    /* A defective record that is freed here is found and retired again when it is next written. */
    volume->label.retired = MIN_OF(volume->label.retired, rebuild->unreached);
    volume->label.abandoned = rebuild->unreached - volume->label.retired;
    volume->cursor = 0;
    volume->is_fragmented = false;
    return status;
}

/* ---- The whole ---- */

static enum status replace(struct rebuild *rebuild, struct asm_walker *walker)
{
    struct asm_volume *volume = rebuild->volume;

    disable_enter(&volume->store->disable);
    rewrite_nodes_in_core(volume->map_root);
    disable_leave(&volume->store->disable);
    if (!rebuild->keeps_unreached)
        TRY(roots_clear_dead(volume, rebuild->task));

    disable_enter(&volume->store->disable);
    const enum status status = correct_map(rebuild);
    disable_leave(&volume->store->disable);
    if (status != STATUS_OK || volume->root_count == 0 || rebuild->keeps_unreached)
        return status;
    memset(rebuild->reached, 0, reached_size(volume));
    return walk_trees(rebuild, walker, true);
}

static enum status rebuild_volume(struct rebuild *rebuild, struct asm_walker *walker, bool force)
{
    struct asm_volume *volume = rebuild->volume;
    const enum status root = volume_read_map(volume, rebuild->task);

    if (root != STATUS_DAMAGED)
        TRY(root);
    TRY(walk_trees(rebuild, walker, false));
    if (root == STATUS_DAMAGED && rebuild->visitor.has_skipped && !force)
        return TASK_FAIL(rebuild->task, STATUS_DAMAGED,
                         "damaged: the bit map of volume %s, and so are files that it must be "
                         "rebuilt from; copy what you need by 'pentad serve --read-only' or "
                         "'pentad salvage', then run 'pentad repair'",
                         volume->label.name);
    rebuild->keeps_unreached = root == STATUS_OK && rebuild->visitor.has_skipped;
    volume->is_rebuilding = true;

    const enum status status = replace(rebuild, walker);

    volume->is_rebuilding = false;
    volume->needs_rebuild = false;
    return store_stop_if_failed(volume->store, rebuild->task, status);
}

bool asm_needs_rebuild(const struct asm_volume *volume)
{
    return volume->needs_rebuild && !volume->store->options.read_only;
}

enum status asm_rebuild(struct asm_volume *volume, struct task *task, struct asm_walker *walker,
                        bool force)
{
    struct rebuild rebuild = {{visit, .skips_damage = true}, volume, .task = task};

    TRY(asm_check_volume(volume, task));
    if (volume->pin.generation != 0)
        return refuse_while_pinned(task);
    if (volume->needs_rebuild)
        notify(volume->store->options.notifier,
               "volume %s: rebuilding its bit map from its files; changes wait meanwhile",
               volume->label.name);
    rebuild.reached = calloc(reached_size(volume), 1);
    if (!rebuild.reached)
        return STATUS_NO_MEMORY;

    const enum status status = rebuild_volume(&rebuild, walker, force);

    free(rebuild.reached);
    return status;
}
