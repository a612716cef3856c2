/*
 * The cache of bit map nodes. A node that is dirty, or holds released records, waits in core for
 * its commit. Any other but a root is evicted when the AABM outgrows its share of core.
 */
#include "asm/alloc/aabm.h"

#include "asm/alloc/pin.h"

#include <inttypes.h>
#include <stdlib.h>

#define LABEL_BITS ((1 << LABEL_RECORDS) - 1)

#define RESERVE_SHARE 32
#define RESERVE_MIN   64
#define RESERVE_MAX   16384

void aabm_measure(struct asm_volume *volume)
{
    const uint64_t records = volume->label.records;
    uint32_t level = 0;

    volume->fanout = volume->record_size / MAP_ENTRY_SIZE;
    volume->spans[0] = (uint64_t)volume->record_size * 8;
    uint64_t nodes = divide_up(records, volume->spans[0]);
    for (; volume->spans[level] < records; level++) {
        volume->spans[level + 1] = volume->spans[level] * volume->fanout;
        nodes += divide_up(records, volume->spans[level + 1]);
    }
    volume->root_level = level;
    /* A commit may write every node for the first time, and the next one may move them all. */
    volume->margin = 2 * nodes;
    volume->reserve = MIN_OF(MAX_OF(records / RESERVE_SHARE, RESERVE_MIN), RESERVE_MAX);
}

uint64_t aabm_span(const struct asm_volume *volume, uint32_t level, uint64_t first)
{
    const uint64_t records = volume->label.records;

    return first < records ? MIN_OF(volume->spans[level], records - first) : 0;
}

uint64_t aabm_child_used(const struct map_node *node, size_t slot)
{
    return get_le64(node->bytes + slot * MAP_ENTRY_SIZE + ASM_POINTER_SIZE);
}

static size_t slot_in_parent(const struct map_node *node)
{
    return (size_t)((node->first - node->parent->first) / node->volume->spans[node->level]);
}

static size_t node_size(const struct asm_volume *volume, uint32_t level)
{
    return sizeof(struct map_node) + volume->record_size +
           (level == 0 ? 3 * (size_t)volume->record_size + volume->record_size / 8
                       : volume->fanout * sizeof(struct map_node *));
}

static bool is_waiting(const struct map_node *node)
{
    return node->dirty || node->holds[0] || node->holds[1];
}

static void node_free(struct map_node *node)
{
    struct table_report *table = &node->volume->store->table;

    table->entries--;
    table->bytes -= node_size(node->volume, node->level);
    list_remove(&node->link);
    free(node);
}

/* Takes a node that nobody pins out of the table. */
static void node_evict(struct map_node *node)
{
    struct map_node *parent = node->parent;

    if (parent)
        parent->children[slot_in_parent(node)] = NULL;
    else
        node->volume->map_root = NULL;
    node_free(node);
    if (parent)
        aabm_unpin(parent);
}

static void make_room(struct asm_store *store)
{
    while (store->table.bytes > store->core && !list_is_empty(&store->idle))
        node_evict(CONTAINER_OF(store->idle.next, struct map_node, link)); // NOLINT(*Malloc)
}

static struct map_node *node_new(struct asm_volume *volume, uint32_t level)
{
    const size_t size = node_size(volume, level);
    struct map_node *node = calloc(1, size);

    if (!node)
        return NULL;
    *node = (struct map_node){.volume = volume, .level = level, .pins = 1};
    list_init(&node->link);
    node->bytes = (uint8_t *)node + size - volume->record_size;
    if (level == 0) {
        node->held[0] = (uint8_t *)(node + 1);
        node->held[1] = node->held[0] + volume->record_size;
        node->pinned = node->held[1] + volume->record_size;
        node->undiscarded = node->pinned + volume->record_size;
    } else {
        node->children = (struct map_node **)(node + 1);
    }
    volume->store->table.entries++;
    volume->store->table.bytes += size;
    return node;
}

/* Fills a node in which every record is in use. */
static void fill(struct map_node *node)
{
    const struct asm_volume *volume = node->volume;

    memset(node->bytes, 0, volume->record_size);
    if (node->level == 0) {
        for (uint64_t bit = aabm_span(volume, 0, node->first); bit > 0; bit--)
            bit_set(node->bytes, bit - 1);
        return;
    }
    for (size_t slot = 0; slot < volume->fanout; slot++) {
        const uint64_t first = node->first + slot * volume->spans[node->level - 1];
        put_le64(node->bytes + slot * MAP_ENTRY_SIZE + ASM_POINTER_SIZE,
                 aabm_span(volume, node->level - 1, first));
    }
}

/* Whether the node's contents add up to what its parent says, and lie within the volume. */
static bool is_consistent(const struct map_node *node)
{
    const struct asm_volume *volume = node->volume;
    uint64_t used = 0;

    if (node->level == 0) {
        for (size_t at = 0; at < volume->record_size; at++)
            used += (uint64_t)__builtin_popcount(node->bytes[at]);
        for (uint64_t bit = aabm_span(volume, 0, node->first); bit < volume->spans[0]; bit++) {
            if (bit_is_set(node->bytes, bit))
                return false;
        }
        const bool must_mark_labels = node->first == 0 && node->volume->label.map.address != 0;
        return used == node->used && !(must_mark_labels && (~node->bytes[0] & LABEL_BITS));
    }
    for (size_t slot = 0; slot < volume->fanout; slot++) {
        const uint64_t first = node->first + slot * volume->spans[node->level - 1];
        if (aabm_child_used(node, slot) > aabm_span(volume, node->level - 1, first))
            return false;
        used += aabm_child_used(node, slot);
    }
    return used == node->used;
}

/* Nobody knows which records a damaged node called free, so none is until a rebuild. */
static void quarantine(struct map_node *node)
{
    struct asm_volume *volume = node->volume;
    const uint64_t lost = aabm_span(volume, node->level, node->first) - node->used;

    fill(node);
    aabm_mark_dirty(node);
    aabm_add_used(node, (int64_t)lost);
    volume->label.abandoned += lost;
    if (!volume->is_rebuilding)
        notify(volume->store->options.notifier,
               "volume %s: part of the bit map is damaged; %" PRIu64 " free blocks are set aside "
               "until the next 'penta scrub' or 'pentad repair'",
               volume->label.name, lost);
}

static enum status load(struct map_node *node, struct task *task)
{
    struct asm_volume *volume = node->volume;
    struct asm_store *store = volume->store;
    struct asm_record record = {.pointer = node->pointer, .into = node->bytes};
    enum status status = STATUS_OK;

    if (node->pointer.address != 0) {
        node->blocked = true;
        store->table.reads++;
        disable_leave(&store->disable);
        status = asm_read(volume, task, &record, 1);
        disable_enter(&store->disable);
        node->blocked = false;
        event_announce(&store->unblocked);
    } else if (node->used > 0) {
        fill(node);
    }
    if (status == STATUS_OK && !is_consistent(node))
        status = TASK_FAIL(task, STATUS_DAMAGED,
                           "damaged: the bit map of volume %s is inconsistent", volume->label.name);
    if (status == STATUS_OK && node->level == 0 && volume->pin.generation != 0)
        return pin_load(node, task);
    if (status == STATUS_DAMAGED)
        volume_request_rebuild(volume);
    if (status != STATUS_DAMAGED || store->options.read_only ||
        (!node->parent && !volume->is_rebuilding))
        return status;
    quarantine(node);
    if (node->level == 0 && volume->pin.generation != 0)
        memset(node->pinned, UINT8_MAX, volume->record_size);
    return STATUS_OK;
}

/* Pins the node at `*slot` if it is in core. */
static bool find(struct asm_store *store, struct map_node *const *slot, struct map_node **out)
{
    while (*slot && (*slot)->blocked)
        disable_wait(&store->disable, &store->unblocked);
    if (!*slot) {
        store->table.misses++;
        return false;
    }
    store->table.hits++;
    *out = *slot;
    if ((*out)->pins++ == 0 && !is_waiting(*out))
        list_remove(&(*out)->link);
    return true;
}

static enum status bring_in(struct map_node *node, struct task *task, struct map_node **out)
{
    make_room(node->volume->store);

    const enum status status = load(node, task);
    if (status == STATUS_OK)
        *out = node;
    else
        node_evict(node);
    return status;
}

enum status aabm_root(struct asm_volume *volume, struct task *task, struct map_node **out)
{
    if (find(volume->store, &volume->map_root, out))
        return STATUS_OK;

    struct map_node *root = node_new(volume, volume->root_level);
    if (!root)
        return STATUS_NO_MEMORY;
    root->pointer = volume->label.map;
    root->used = volume->label.used;
    volume->map_root = root;
    return bring_in(root, task, out);
}

enum status aabm_child(struct map_node *node, struct task *task, size_t slot, struct map_node **out)
{
    if (find(node->volume->store, &node->children[slot], out))
        return STATUS_OK;

    struct map_node *child = node_new(node->volume, node->level - 1);
    if (!child)
        return STATUS_NO_MEMORY;
    child->parent = node;
    child->first = node->first + slot * node->volume->spans[child->level];
    child->pointer = asm_pointer_decode(node->bytes + slot * MAP_ENTRY_SIZE);
    child->used = aabm_child_used(node, slot);
    node->children[slot] = child;
    node->pins++;
    return bring_in(child, task, out);
}

enum status aabm_segment(struct asm_volume *volume, struct task *task, uint64_t address,
                         struct map_node **out)
{
    struct map_node *node;

    TRY(aabm_root(volume, task, &node));
    while (node->level > 0) {
        struct map_node *parent = node;
        const uint64_t slot = (address - parent->first) / volume->spans[parent->level - 1];
        const enum status status = aabm_child(parent, task, (size_t)slot, &node);
        aabm_unpin(parent);
        TRY(status);
    }
    *out = node;
    return STATUS_OK;
}

void aabm_unpin(struct map_node *node)
{
    if (--node->pins == 0 && !is_waiting(node) && node->parent)
        list_append(&node->volume->store->idle, &node->link);
}

void aabm_mark_dirty(struct map_node *node)
{
    struct asm_volume *volume = node->volume;

    volume->changed = true;
    for (; node && !node->dirty; node = node->parent) {
        if (!is_waiting(node)) {
            list_move(&volume->waiting, &node->link);
            volume->store->waiting_bytes += node_size(volume, node->level);
        }
        node->dirty = true;
    }
}

void aabm_add_used(struct map_node *node, int64_t count)
{
    node->volume->label.used += (uint64_t)count;
    for (; node; node = node->parent) {
        node->used += (uint64_t)count;
        if (node->parent)
            put_le64(node->parent->bytes + slot_in_parent(node) * MAP_ENTRY_SIZE + ASM_POINTER_SIZE,
                     node->used);
    }
}

void aabm_note_freed(struct map_node *segment, uint64_t granule)
{
    segment->undiscarded_count += !bit_is_set(segment->undiscarded, granule);
    bit_set(segment->undiscarded, granule);
}

void aabm_finish_waiting(struct map_node *node)
{
    struct asm_store *store = node->volume->store;

    if (is_waiting(node))
        return;
    list_remove(&node->link);
    store->waiting_bytes -= node_size(node->volume, node->level);
    if (node->pins == 0 && node->parent)
        list_append(&store->idle, &node->link);
}

static void drop_tree(struct map_node *node)
{
    if (!node)
        return;
    for (size_t slot = 0; node->level > 0 && slot < node->volume->fanout; slot++)
        drop_tree(node->children[slot]);
    if (is_waiting(node))
        node->volume->store->waiting_bytes -= node_size(node->volume, node->level);
    node_free(node);
}

void aabm_drop(struct asm_volume *volume)
{
    drop_tree(volume->map_root);
    volume->map_root = NULL;
}

/* Puts a new root above the dirty one. */
static void add_level(struct asm_volume *volume, struct map_node *root)
{
    struct map_node *old = volume->map_root;

    assert(root->children);
    root->children[0] = old; /* which takes over the pin that a new node has */
    root->used = old->used;
    put_le64(root->bytes + ASM_POINTER_SIZE, old->used);
    old->parent = root;
    volume->map_root = root;
    aabm_mark_dirty(root);
}

enum status aabm_grow(struct asm_volume *volume, struct task *task, uint64_t records)
{
    struct map_node *roots[MAP_LEVELS_MAX];
    struct map_node *last;
    uint32_t count = 0;

    /* A node without a record may stand for "all used", which must not spread to the new part. */
    TRY(aabm_segment(volume, task, volume->label.records - 1, &last));
    aabm_mark_dirty(last);
    aabm_unpin(last);

    for (uint64_t span = volume->spans[volume->root_level]; span < records;
         span *= volume->fanout) {
        roots[count] = node_new(volume, volume->root_level + count + 1);
        if (!roots[count]) {
            while (count > 0)
                node_free(roots[--count]);
            return STATUS_NO_MEMORY;
        }
        count++;
    }
    for (uint32_t i = 0; i < count; i++)
        add_level(volume, roots[i]);
    volume->label.records = records;
    volume->is_fragmented = false;
    aabm_measure(volume);
    return STATUS_OK;
}
