/*
 * Free space: next-fit allocation of runs, and freeing them.
 *
 * The search goes on from where it last stopped, so that what is written together lies together,
 * and passes over short gaps while longer ones remain. When enough has been freed behind it, it
 * goes back, which keeps a sparse image from growing much beyond its contents.
 */
#include "asm/alloc/space.h"

#include "asm/alloc/aabm.h"
#include "asm/alloc/reserve.h"

#include <inttypes.h>

#define RUN_MIN       16   /* records; a shorter gap is for shorter requests, or a last resort */
#define CROWDED_SHARE 64   /* a node with less than this part free is not worth searching */
#define REWIND_MIN    2048 /* records freed before the search goes back, and also ... */
#define REWIND_SHARE  16   /* ... this part of those in use, to be worth a second search */

#define WORD_BITS 64

#define STREAM_ROOM_MAX 4096 /* records that are left ahead of one stream */

/* ---- Finding ---- */

struct search {
    uint64_t from;
    uint64_t shortest;
    uint64_t longest;
    struct asm_extent found; /* `count` is 0 until then */
};

/* The first bit in [bit, end) whose record is taken, or free, as asked; else `end`. */
static uint64_t next_bit(const struct map_node *segment, uint64_t bit, uint64_t end, bool taken)
{
    while (bit < end) {
        const size_t at = (size_t)(bit / WORD_BITS * 8);
        const uint64_t word = get_le64(segment->bytes + at) | get_le64(segment->held[0] + at) |
                              get_le64(segment->held[1] + at) | get_le64(segment->pinned + at);
        const uint64_t hits = (taken ? word : ~word) >> bit % WORD_BITS;
        if (hits != 0)
            return MIN_OF(bit + (uint64_t)__builtin_ctzll(hits), end);
        bit += WORD_BITS - bit % WORD_BITS;
    }
    return end;
}

static void take_from_segment(struct map_node *segment, struct search *search)
{
    const uint64_t end = aabm_span(segment->volume, 0, segment->first);
    uint64_t start = next_bit(segment, less_or_zero(search->from, segment->first), end, false);

    while (start < end) {
        const uint64_t stop = next_bit(segment, start, MIN_OF(end, start + search->longest), true);
        if (stop - start >= search->shortest) {
            for (uint64_t bit = start; bit < stop; bit++)
                bit_set(segment->bytes, bit);
            aabm_mark_dirty(segment);
            aabm_add_used(segment, (int64_t)(stop - start));
            segment->volume->host_full_for =
                less_or_zero(segment->volume->host_full_for, stop - start);
            search->found.address = segment->first + start;
            search->found.count = stop - start;
            return;
        }
        start = next_bit(segment, stop, end, false);
    }
}

static enum status take_from(struct map_node *node, struct task *task, struct search *search)
{
    const struct asm_volume *volume = node->volume;

    if (node->level == 0) {
        take_from_segment(node, search);
        return STATUS_OK;
    }

    const uint64_t step = volume->spans[node->level - 1];
    for (size_t slot = (size_t)(less_or_zero(search->from, node->first) / step);
         slot < volume->fanout && search->found.count == 0; slot++) {
        const uint64_t span = aabm_span(volume, node->level - 1, node->first + slot * step);
        struct map_node *child;

        if (span - aabm_child_used(node, slot) <=
            (volume->is_fragmented ? 0 : span / CROWDED_SHARE))
            continue;
        TRY(aabm_child(node, task, slot, &child));
        const enum status status = take_from(child, task, search);
        aabm_unpin(child);
        TRY(status);
    }
    return STATUS_OK;
}

static enum status search_volume(struct map_node *root, struct task *task, struct search *search)
{
    struct asm_volume *volume = root->volume;

    search->shortest = volume->is_fragmented ? 1 : MIN_OF(search->longest, RUN_MIN);
    search->from = volume->cursor;
    TRY(take_from(root, task, search));
    search->from = 0;
    if (search->found.count == 0)
        TRY(take_from(root, task, search));
    if (search->found.count > 0)
        return STATUS_OK;
    volume->is_fragmented = true;
    search->shortest = 1;
    TRY(take_from(root, task, search));
    return search->found.count > 0 ? STATUS_OK : space_is_full(volume, task);
}

enum status space_allocate(struct asm_volume *volume, struct task *task, uint64_t wanted,
                           struct asm_extent *out)
{
    struct search search = {.longest = wanted, .found.generation = volume->store->generation};
    struct map_node *root;

    TRY(aabm_root(volume, task, &root));
    const enum status status = search_volume(root, task, &search);
    aabm_unpin(root);
    TRY(status);
    volume->cursor = search.found.address + search.found.count;
    *out = search.found;
    return STATUS_OK;
}

/*
 * A stream that finds another writer's records where it left off goes on at the cursor, and moves
 * the cursor past as much room again as it has taken so far. So a writer alone leaves no gaps.
 */
enum status space_allocate_stream(struct asm_volume *volume, struct task *task,
                                  struct asm_stream *stream, uint64_t wanted,
                                  struct asm_extent *out)
{
    const bool has_room = stream->next < stream->end;
    struct search search = {stream->next,
                            1,
                            MIN_OF(wanted, stream->end - stream->next),
                            {0, 0, volume->store->generation}};
    struct map_node *segment;

    if (has_room) {
        TRY(aabm_segment(volume, task, stream->next, &segment));
        take_from_segment(segment, &search);
        aabm_unpin(segment);
    }
    *out = search.found;
    if (out->count == 0) {
        TRY(space_allocate(volume, task, wanted, out));
        stream->end = volume->cursor;
        if (out->address != stream->next)
            stream->end = MIN_OF(stream->end + MIN_OF(stream->records, STREAM_ROOM_MAX),
                                 volume->label.records);
        volume->cursor = stream->end;
    }
    stream->next = out->address + out->count;
    stream->records += out->count;
    return STATUS_OK;
}

void space_retire(struct asm_volume *volume, uint64_t address)
{
    volume->label.retired++;
    notify(volume->store->options.notifier,
           "volume %s: block %" PRIu64 " is defective and is retired", volume->label.name, address);
}

/* ---- Releasing ---- */

enum status space_check_extent(const struct asm_volume *volume, struct task *task,
                               struct asm_extent extent)
{
    if (extent.address < LABEL_RECORDS || extent.address >= volume->label.records ||
        extent.count > volume->label.records - extent.address)
        return TASK_FAIL(task, STATUS_DAMAGED, "damaged: a pointer leads outside volume %s",
                         volume->label.name);
    return STATUS_OK;
}

enum status space_prepare_release(struct asm_volume *volume, struct task *task,
                                  struct asm_extent extent)
{
    TRY(space_check_extent(volume, task, extent));
    for (uint64_t address = extent.address; address < extent.address + extent.count;) {
        struct map_node *segment;

        TRY(aabm_segment(volume, task, address, &segment));
        aabm_mark_dirty(segment);
        address = segment->first + volume->spans[0];
        aabm_unpin(segment);
    }
    return STATUS_OK;
}

static struct map_node *dirty_segment(const struct asm_volume *volume, uint64_t address)
{
    struct map_node *node = volume->map_root;

    while (node->level > 0)
        node = node->children[(address - node->first) / volume->spans[node->level - 1]];
    assert(node->dirty);
    return node;
}

void space_release(struct asm_volume *volume, struct asm_extent extent)
{
    const uint64_t generation = volume->store->generation;
    const bool hold = extent.generation != generation;
    const size_t parity = generation % 2;
    const uint64_t end = extent.address + extent.count;

    for (uint64_t address = extent.address; address < end;) {
        struct map_node *segment = dirty_segment(volume, address);
        uint64_t count = 0;

        for (; address < MIN_OF(end, segment->first + volume->spans[0]); address++) {
            const uint64_t bit = address - segment->first;
            if (!bit_is_set(segment->bytes, bit))
                continue; /* only on a forged volume: two pointers to one record */
            bit_clear(segment->bytes, bit);
            if (hold)
                bit_set(segment->held[parity], bit);
            aabm_note_freed(segment, bit / 8);
            count++;
        }
        aabm_add_used(segment, -(int64_t)count);
        segment->holds[parity] = true;
        volume->held[parity] += hold ? count : 0;
        volume->pin.freed += extent.generation <= volume->pin.generation ? count : 0;
    }
    volume->lowest_freed =
        volume->freed == 0 ? extent.address : MIN_OF(volume->lowest_freed, extent.address);
    volume->freed += extent.count;
}

enum status space_release_own(struct asm_volume *volume, struct task *task,
                              struct asm_pointer pointer)
{
    const struct asm_extent extent = {pointer.address, 1, pointer.generation};

    TRY(space_prepare_release(volume, task, extent));
    space_release(volume, extent);
    return STATUS_OK;
}

void asm_abandon(struct asm_volume *volume, uint64_t count)
{
    disable_enter(&volume->store->disable);
    volume->label.abandoned = MIN_OF(volume->label.abandoned + count, volume->label.used);
    volume->changed = true;
    disable_leave(&volume->store->disable);
}

void space_end_hold(struct asm_volume *volume, uint64_t generation)
{
    const size_t parity = generation % 2;

    LIST_EACH (link, &volume->waiting) {
        struct map_node *node = CONTAINER_OF(link, struct map_node, link);
        if (!node->holds[parity])
            continue;
        memset(node->held[parity], 0, volume->record_size);
        node->holds[parity] = false;
        aabm_finish_waiting(node);
    }
    volume->held[parity] = 0;
    if (volume->freed >= MAX_OF(REWIND_MIN, volume->label.used / REWIND_SHARE)) {
        volume->cursor = MIN_OF(volume->cursor, volume->lowest_freed);
        volume->is_fragmented = false;
        volume->freed = 0;
    }
}
