/*
 * Pinning a commit, for a view of it: allocation avoids whatever that commit's own bit map calls
 * used. That map is read a segment at a time, as the live one is. So a pin needs no core of its
 * own, and leaves no trace after a crash.
 */
#include "asm/alloc/pin.h"

/* Reads the segment that starts at `first`, as the pinned commit has it. */
static enum status read_pinned(struct asm_volume *volume, struct task *task, const struct pin *pin,
                               uint64_t first, uint8_t bytes[ASM_RECORD_MAX])
{
    struct asm_pointer pointer = pin->map;
    uint64_t used = 0;

    for (uint32_t level = pin->root_level; first < pin->records && pointer.address != 0; level--) {
        TRY(asm_read(volume, task, &(struct asm_record){pointer, .into = bytes}, 1));
        if (level == 0)
            return STATUS_OK;

        const uint8_t *entry =
            bytes + first % volume->spans[level] / volume->spans[level - 1] * MAP_ENTRY_SIZE;

        pointer = asm_pointer_decode(entry);
        used = get_le64(entry + ASM_POINTER_SIZE);
    }
    memset(bytes, used > 0 ? UINT8_MAX : 0, ASM_RECORD_MAX);
    return STATUS_OK;
}

enum status pin_load(struct map_node *segment, struct task *task)
{
    struct asm_volume *volume = segment->volume;
    struct asm_store *store = volume->store;
    const struct pin pin = volume->pin;
    uint8_t bytes[ASM_RECORD_MAX] = {0};

    if (segment->pointer.address != 0 && segment->pointer.generation <= pin.generation) {
        memcpy(segment->pinned, segment->bytes, volume->record_size);
        return STATUS_OK;
    }
    segment->blocked = true;
    disable_leave(&store->disable);

    const enum status status = read_pinned(volume, task, &pin, segment->first, bytes);

    disable_enter(&store->disable);
    segment->blocked = false;
    event_announce(&store->unblocked);
    if (status == STATUS_DAMAGED)
        memset(bytes, UINT8_MAX, sizeof bytes);
    if (volume->pin.generation != 0)
        memcpy(segment->pinned, bytes, volume->record_size);
    return status == STATUS_DAMAGED ? STATUS_OK : status;
}

void pin_segments(struct map_node *node, bool is_pinned)
{
    if (node && node->level == 0 && is_pinned)
        memcpy(node->pinned, node->bytes, node->volume->record_size);
    else if (node && node->level == 0)
        memset(node->pinned, 0, node->volume->record_size);
    for (size_t slot = 0; node && node->level > 0 && slot < node->volume->fanout; slot++)
        pin_segments(node->children[slot], is_pinned);
}
