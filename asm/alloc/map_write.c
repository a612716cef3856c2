/*
 * Writing a volume's bit map.
 *
 * The bit map is copied on write like everything else, and its own records are allocated in it. So
 * its dirty nodes are first given addresses, until that dirties no more of them, and only then
 * written.
 */
#include "asm/alloc/map_write.h"

#include "asm/alloc/aabm.h"
#include "asm/alloc/space.h"
#include "asm/checksum.h"

#define NODE_BATCH 64

/* Releases a dirty node's committed record, and takes a new one unless the node is empty. */
static enum status move_node(struct map_node *node, struct task *task, bool *moved)
{
    struct asm_volume *volume = node->volume;
    const struct asm_pointer old = node->pointer;

    if (old.address != 0 && old.generation != volume->store->generation) {
        TRY(space_release_own(volume, task, old));
        node->pointer = (struct asm_pointer){0};
        *moved = true;
    }
    if (node->pointer.address == 0 && node->used > 0) {
        struct asm_extent run;
        TRY(space_allocate(volume, task, 1, &run));
        node->pointer = (struct asm_pointer){run.address, .generation = run.generation};
        *moved = true;
    }
    return STATUS_OK;
}

static enum status move_nodes(struct asm_volume *volume, struct task *task)
{
    for (bool moved = true; moved;) {
        moved = false;
        LIST_EACH (link, &volume->waiting) {
            struct map_node *node = CONTAINER_OF(link, struct map_node, link);
            if (node->dirty)
                TRY(move_node(node, task, &moved));
        }
    }
    return STATUS_OK;
}

/* Sets the checksum of each dirty node, and enters it in its parent's. */
static void sum_nodes(struct map_node *node)
{
    for (size_t slot = 0; node->level > 0 && slot < node->volume->fanout; slot++) {
        struct map_node *child = node->children[slot];
        if (!child || !child->dirty)
            continue;
        sum_nodes(child);
        asm_pointer_encode(node->bytes + slot * MAP_ENTRY_SIZE, child->pointer);
    }
    if (node->pointer.address != 0)
        node->pointer.checksum = checksum_of(node->bytes, node->volume->record_size);
}

static enum status write_batch(struct asm_volume *volume, struct task *task,
                               struct map_node *const *nodes, size_t count, bool *defects)
{
    struct dsm_record records[NODE_BATCH];

    for (size_t i = 0; i < count; i++)
        records[i] = (struct dsm_record){nodes[i]->pointer.address, .from = nodes[i]->bytes};
    disable_leave(&volume->store->disable);
    const enum status status = dsm_write(volume->drive, task, records, count);
    disable_enter(&volume->store->disable);
    TRY(dsm_allow_defects(status));
    volume->store->table.writes += count;
    for (size_t i = 0; i < count; i++) {
        if (!records[i].defective)
            continue;
        space_retire(volume, records[i].address);
        nodes[i]->pointer = (struct asm_pointer){0};
        *defects = true;
    }
    return STATUS_OK;
}

static enum status write_nodes(struct asm_volume *volume, struct task *task, bool *defects)
{
    struct map_node *batch[NODE_BATCH];
    size_t count = 0;

    *defects = false;
    LIST_EACH (link, &volume->waiting) {
        struct map_node *node = CONTAINER_OF(link, struct map_node, link);
        if (node->dirty && node->pointer.address != 0)
            batch[count++] = node;
        if (count == NODE_BATCH) {
            TRY(write_batch(volume, task, batch, count, defects));
            count = 0;
        }
    }
    return write_batch(volume, task, batch, count, defects);
}

enum status map_write(struct asm_volume *volume, struct task *task)
{
    if (!volume->map_root || !volume->map_root->dirty)
        return STATUS_OK;
    for (bool defects = true; defects;) {
        TRY(move_nodes(volume, task));
        sum_nodes(volume->map_root);
        TRY(write_nodes(volume, task, &defects));
    }
    volume->label.map = volume->map_root->pointer;
    LIST_EACH (link, &volume->waiting) {
        struct map_node *node = CONTAINER_OF(link, struct map_node, link);
        node->dirty = false;
        aabm_finish_waiting(node);
    }
    return STATUS_OK;
}
