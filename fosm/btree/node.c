/* The cells of one node. A node has no gaps, and its free space is zeros. */
#include "fosm/btree/node.h"

#include <assert.h>

#define AT_LEVEL 1
#define AT_COUNT 2
#define AT_CELLS 4 /* where the lowest cell starts */

#define VALUE_SPILLED 0xffff

#define PREFETCHED_CELLS 48

static uint8_t *offset_at(struct node node, size_t position)
{
    return node.bytes + NODE_HEADER_SIZE + position * NODE_OFFSET_SIZE;
}

static size_t cells_start(struct node node)
{
    return get_le16(node.bytes + AT_CELLS);
}

void node_init(struct node node, uint32_t level)
{
    memset(node.bytes, 0, node.size);
    node.bytes[0] = PAGE_NODE;
    node.bytes[AT_LEVEL] = (uint8_t)level;
    put_le16(node.bytes + AT_CELLS, (uint16_t)node.size);
}

static struct cell cell_at(const uint8_t *at)
{
    const size_t key_size = get_le16(at);
    const size_t value_size = get_le16(at + 2);
    const bool spilled = value_size == VALUE_SPILLED;

    return (struct cell){
        .key = {at + CELL_HEADER_SIZE, key_size},
        .value = {at + CELL_HEADER_SIZE + key_size, spilled ? CELL_SPILL_SIZE : value_size},
        .spilled = spilled,
    };
}

struct cell node_cell(struct node node, size_t position)
{
    return cell_at(node.bytes + get_le16(offset_at(node, position)));
}

uint32_t node_child(struct node node, size_t position)
{
    return get_le32(node_cell(node, position).value.data);
}

size_t node_used(struct node node)
{
    return node_count(node) * NODE_OFFSET_SIZE + node.size - cells_start(node);
}

static bool cell_is_sound(struct node node, struct cell cell)
{
    return cell.key.size <= KEYED_KEY_MAX && cell_size(cell) <= node_capacity(node.size) / 2 &&
           (node_level(node) == 0 || cell.value.size == CELL_CHILD_SIZE);
}

bool node_is_sound(struct node node)
{
    uint64_t starts[UINT16_MAX / 16 / 64 + 1] = {0}; /* a bit for each byte of the largest node */
    const size_t count = node_count(node);
    size_t at = cells_start(node);
    size_t cells = 0;

    assert(node.size <= sizeof starts * 8);
    if (count == 0 || at > node.size || at < NODE_HEADER_SIZE + count * NODE_OFFSET_SIZE)
        return false;
    /* The cells must tile the end of the node, and the offsets name each of them once. */
    for (; at + CELL_HEADER_SIZE <= node.size; cells++) {
        const struct cell cell = cell_at(node.bytes + at);
        if (!cell_is_sound(node, cell))
            return false;
        starts[at / 64] |= UINT64_C(1) << at % 64;
        at += cell_size(cell) - NODE_OFFSET_SIZE;
    }
    if (at != node.size || cells != count)
        return false;
    for (size_t i = 0; i < count; i++) {
        at = get_le16(offset_at(node, i));
        if (at >= node.size || !(starts[at / 64] >> at % 64 & 1))
            return false;
        starts[at / 64] &= ~(UINT64_C(1) << at % 64);
    }
    return node_level(node) == 0 || node_cell(node, 0).key.size == 0;
}

/* Most keys differ within their first eight bytes, and a branch's are shorter: spare the call. */
static int compare_key(const uint8_t *cell, struct span key)
{
    const struct span own = {cell + CELL_HEADER_SIZE, get_le16(cell)};
    const size_t common = MIN_OF(own.size, key.size);

    if (common >= 8) {
        if (get_be64(own.data) == get_be64(key.data))
            return span_compare(own, key);
        return get_be64(own.data) < get_be64(key.data) ? -1 : 1;
    }
    for (size_t i = 0; i < common; i++) {
        if (own.data[i] != key.data[i])
            return own.data[i] - key.data[i];
    }
    return (own.size > key.size) - (own.size < key.size);
}

void node_prefetch(struct node node)
{
    const size_t count = node_count(node);

    for (size_t i = 0; count <= PREFETCHED_CELLS && i < count; i++)
        __builtin_prefetch(node.bytes + get_le16(offset_at(node, i)));
}

size_t node_search(struct node node, struct span key, bool *equal)
{
    size_t low = 0;
    size_t high = node_count(node);

    node_prefetch(node);
    *equal = false;
    while (low < high) {
        const size_t middle = (low + high) / 2;
        const int order = compare_key(node.bytes + get_le16(offset_at(node, middle)), key);
        if (order == 0) {
            *equal = true;
            return middle;
        }
        if (order < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void node_insert(struct node node, size_t position, struct cell cell)
{
    const size_t count = node_count(node);
    const size_t start = cells_start(node) - (cell_size(cell) - NODE_OFFSET_SIZE);
    uint8_t *at = node.bytes + start;

    assert(position <= count && node_used(node) + cell_size(cell) <= node_capacity(node.size));
    put_le16(at, (uint16_t)cell.key.size);
    put_le16(at + 2, cell.spilled ? VALUE_SPILLED : (uint16_t)cell.value.size);
    span_copy(span_copy(at + CELL_HEADER_SIZE, cell.key), cell.value);
    memmove(offset_at(node, position + 1), offset_at(node, position),
            (count - position) * NODE_OFFSET_SIZE);
    put_le16(offset_at(node, position), (uint16_t)start);
    put_le16(node.bytes + AT_COUNT, (uint16_t)(count + 1));
    put_le16(node.bytes + AT_CELLS, (uint16_t)start);
}

void node_remove(struct node node, size_t position)
{
    const size_t count = node_count(node) - 1;
    const size_t start = cells_start(node);
    const size_t at = get_le16(offset_at(node, position));
    const size_t size = cell_size(node_cell(node, position)) - NODE_OFFSET_SIZE;

    memmove(node.bytes + start + size, node.bytes + start, at - start);
    memset(node.bytes + start, 0, size);
    memmove(offset_at(node, position), offset_at(node, position + 1),
            (count - position) * NODE_OFFSET_SIZE);
    put_le16(offset_at(node, count), 0);
    for (size_t i = 0; i < count; i++) {
        const size_t offset = get_le16(offset_at(node, i));
        if (offset < at)
            put_le16(offset_at(node, i), (uint16_t)(offset + size));
    }
    put_le16(node.bytes + AT_COUNT, (uint16_t)count);
    put_le16(node.bytes + AT_CELLS, (uint16_t)(start + size));
}
