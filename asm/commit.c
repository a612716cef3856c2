/*
 * The commit: write the bit map, flush, write the label, flush.
 *
 * The bit map is copied on write like everything else, and records its own place. So its dirty
 * nodes are first given addresses, until that dirties no more of them, and only then written.
 */
#include "checksum.h"
#include "internal.h"

#define NODE_BATCH 64

/* Gives up a dirty node's committed record, and takes a new one unless the node is empty. */
static enum status move_node(struct map_node *node, struct task *task, bool *moved)
{
    struct asm_volume *volume = node->volume;
    const struct asm_pointer old = node->pointer;

    if (old.address != 0 && old.generation != volume->store->generation) {
        const struct asm_extent extent = {old.address, 1, old.generation};
        TRY(space_prepare_release(volume, task, extent));
        space_release(volume, extent);
        node->pointer = (struct asm_pointer){0};
        *moved = true;
    }
    if (node->pointer.address == 0 && node->used > 0) {
        struct asm_extent run;
        TRY(space_allocate(volume, task, 1, &run));
        node->pointer = (struct asm_pointer){run.address, 0, run.generation};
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
    TRY(status);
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

/* Writes the dirty part of the bit map and enters it in the label. */
static enum status write_map(struct asm_volume *volume, struct task *task)
{
    if (!volume->root || !volume->root->dirty)
        return STATUS_OK;
    for (bool defects = true; defects;) {
        TRY(move_nodes(volume, task));
        sum_nodes(volume->root);
        TRY(write_nodes(volume, task, &defects));
    }
    volume->label.map = volume->root->pointer;
    LIST_EACH (link, &volume->waiting) {
        struct map_node *node = CONTAINER_OF(link, struct map_node, link);
        node->dirty = false;
        aabm_settle(node);
    }
    return STATUS_OK;
}

enum status asm_check_writable(struct asm_store *store, struct task *task)
{
    if (store->read_only)
        return STATUS_READ_ONLY;
    if (store->failed)
        return TASK_FAIL(task, STATUS_IO,
                         "a commit failed, so the store takes no changes until pentad is "
                         "restarted (%s)",
                         store->failure);
    return STATUS_OK;
}

/* After a commit has failed, core and the device disagree in unknown ways. */
static enum status stop_if_failed(struct asm_store *store, struct task *task, enum status status)
{
    if (status != STATUS_OK) {
        snprintf(store->failure, sizeof store->failure, "%s", task_cause(task, status));
        store->failed = true;
    }
    return status;
}

static enum status seal_volume(struct asm_volume *volume, struct task *task)
{
    if (!volume || !volume->changed)
        return STATUS_OK;
    TRY(write_map(volume, task));
    volume->label.generation = volume->store->generation;
    volume->changed = false;
    volume->sealed = volume->label;
    volume->is_sealed = true;
    return STATUS_OK;
}

enum status asm_seal(struct asm_store *store, struct task *task)
{
    TRY(asm_check_writable(store, task));
    disable_enter(&store->disable);
    const enum status status = seal_volume(store->volumes[0], task);
    store->generation++;
    disable_leave(&store->disable);
    return stop_if_failed(store, task, status);
}

static enum status commit_volume(struct asm_volume *volume, struct task *task)
{
    const size_t slot = (volume->slot + 1) % LABEL_SLOTS;

    TRY(dsm_flush(volume->drive, task));
    TRY(label_write(volume->drive, task, &volume->sealed, slot));
    TRY(dsm_flush(volume->drive, task));
    volume->slot = slot;
    return STATUS_OK;
}

enum status asm_commit(struct asm_store *store, struct task *task)
{
    struct asm_volume *system = store->volumes[0];

    TRY(asm_check_writable(store, task));
    if (!system->is_sealed)
        return STATUS_OK;
    TRY(stop_if_failed(store, task, commit_volume(system, task)));
    system->is_sealed = false;
    disable_enter(&store->disable);
    space_reopen(system, system->sealed.generation);
    store->commits++;
    disable_leave(&store->disable);
    return STATUS_OK;
}

void asm_get_anchor(const struct asm_volume *volume, uint8_t anchor[ASM_ANCHOR_SIZE])
{
    memcpy(anchor, volume->label.anchor, ASM_ANCHOR_SIZE);
}

void asm_set_anchor(struct asm_volume *volume, const uint8_t anchor[ASM_ANCHOR_SIZE])
{
    disable_enter(&volume->store->disable);
    volume->changed |= memcmp(volume->label.anchor, anchor, ASM_ANCHOR_SIZE) != 0;
    memcpy(volume->label.anchor, anchor, ASM_ANCHOR_SIZE);
    disable_leave(&volume->store->disable);
}
