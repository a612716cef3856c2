/*
 * Giving the space of released records back to the host, once their release is durable.
 *
 * Each discard costs the host a change to its own metadata. So space goes back in grains of eight
 * records, a byte of the bit map, and only when enough grains of a segment have come loose.
 */
#include "internal.h"

#define LOOSE_MIN  32
#define BATCH_RUNS 64

struct harvest {
    struct asm_volume *volume;
    struct task *task;
    size_t parity;
    size_t count;
    struct asm_extent runs[BATCH_RUNS];
};

/* Leaves the disable meanwhile. */
static void hand_over(struct harvest *harvest)
{
    struct asm_volume *volume = harvest->volume;

    if (harvest->count == 0)
        return;
    disable_leave(&volume->store->disable);
    for (size_t i = 0; i < harvest->count; i++)
        dsm_discard(volume->drive, harvest->task, harvest->runs[i].address, harvest->runs[i].count);
    disable_enter(&volume->store->disable);
    harvest->count = 0;
}

/* Holds a grain back from allocation, if it is loose and free and the volume can spare it. */
static bool take_grain(const struct harvest *harvest, struct map_node *segment, size_t at)
{
    uint8_t *held = &segment->held[harvest->parity][at];
    const uint64_t unheld = 8 - (uint64_t)__builtin_popcount(*held);

    /* One that a later commit or a view still needs stays loose. */
    if (!bit_is_set(segment->loose, at) || segment->held[!harvest->parity][at] != 0 ||
        (segment->pinned[at] != 0 && segment->bytes[at] == 0))
        return false;
    bit_clear(segment->loose, at);
    if (segment->bytes[at] != 0 || unheld > space_spare(harvest->volume))
        return false;
    *held = UINT8_MAX;
    harvest->volume->held[harvest->parity] += unheld;
    return true;
}

static void reap_segment(struct harvest *harvest, struct map_node *segment)
{
    const size_t size = (size_t)(aabm_span(harvest->volume, 0, segment->first) / 8);
    size_t loose = 0;

    for (size_t at = 0; at < harvest->volume->record_size / 8; at++)
        loose += segment->loose[at] ? (size_t)__builtin_popcount(segment->loose[at]) : 0;

    for (size_t at = 0; at < size && loose >= LOOSE_MIN; at++) {
        const uint64_t address = segment->first + 8 * at;
        const size_t last = harvest->count - 1;

        if (!take_grain(harvest, segment, at))
            continue;
        if (harvest->count > 0 &&
            harvest->runs[last].address + harvest->runs[last].count == address)
            harvest->runs[last].count += 8;
        else
            harvest->runs[harvest->count++] = (struct asm_extent){address, 8, 0};
        if (harvest->count == BATCH_RUNS)
            hand_over(harvest);
    }
}

void discard_released(struct asm_volume *volume, struct task *task, uint64_t generation)
{
    struct harvest harvest = {volume, task, .parity = generation % 2};

    /* No node leaves the list while the commit is under way, and those that join go to its end. */
    disable_enter(&volume->store->disable);
    LIST_EACH (link, &volume->waiting) {
        struct map_node *node = CONTAINER_OF(link, struct map_node, link);

        if (node->holds[harvest.parity])
            reap_segment(&harvest, node);
    }
    hand_over(&harvest);
    disable_leave(&volume->store->disable);
}
