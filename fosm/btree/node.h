/*
 * A node of the B+tree, within one logical record: a slotted page.
 *
 *   | header | offsets, in key order -> |   free, all zeros   | <- cells, in any order |
 *
 *   cell:  | key size | value size | key | value |
 *
 * A leaf's cell is a data record. A branch's cell leads to a child, all of whose keys are at least
 * the cell's; the key of a branch's first cell is empty. No cell takes more than half a node, so a
 * split into two always makes room.
 */
#ifndef FOSM_BTREE_NODE_H
#define FOSM_BTREE_NODE_H

#include "base/keyed.h"

#define NODE_HEADER_SIZE 8
#define NODE_OFFSET_SIZE 2
#define CELL_HEADER_SIZE 4
#define CELL_CHILD_SIZE  4
#define CELL_SPILL_SIZE  8 /* the value's size, and its first overflow page */

/* The first byte of each page of a keyed file. */
enum page_kind {
    PAGE_NODE = 1,
    PAGE_OVERFLOW = 2,
};

struct node {
    uint8_t *bytes;
    size_t size;
};

struct cell {
    struct span key;
    struct span value;
    bool spilled; /* `value` only says where the value is */
};

/* The bytes that a cell takes in a node, with its offset. */
static inline size_t cell_size(struct cell cell)
{
    return NODE_OFFSET_SIZE + CELL_HEADER_SIZE + cell.key.size + cell.value.size;
}

static inline size_t node_capacity(size_t size)
{
    return size - NODE_HEADER_SIZE;
}

/* 0 for a leaf. */
static inline uint32_t node_level(struct node node)
{
    return node.bytes[1];
}

static inline size_t node_count(struct node node)
{
    return get_le16(node.bytes + 2);
}

void node_init(struct node node, uint32_t level);

/* Whether the other functions can use the node without going out of bounds. */
bool node_is_sound(struct node node);

/* The bytes that the cells take together. */
size_t node_used(struct node node);

struct cell node_cell(struct node node, size_t position);
uint32_t node_child(struct node node, size_t position);

/* A search would wait for memory at each probe; this prefetches all the cells, if they are few. */
void node_prefetch(struct node node);

/* The position of the first cell whose key is not less than `key`. */
size_t node_search(struct node node, struct span key, bool *equal);

/* The cell must fit, and must not lie in this node. */
void node_insert(struct node node, size_t position, struct cell cell);
void node_remove(struct node node, size_t position);

#endif
