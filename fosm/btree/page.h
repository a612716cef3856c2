/* Reading, allocating and freeing the pages of a B+tree, and values that overflow their leaf. */
#ifndef FOSM_BTREE_PAGE_H
#define FOSM_BTREE_PAGE_H

#include "fosm/btree/tree.h"

/* Pins the node in a page, which is checked to be a sound one of that level. */
enum status page_read_node(struct tree tree, uint32_t page, uint32_t level, struct buffer **out);

/* The same for the next leaf of a scan, reading ahead while leaves follow one another. */
enum status page_read_next_leaf(struct tree tree, uint32_t page, struct buffer **out);

/* A node for the change to alter. */
enum status page_own_node(struct tree tree, uint32_t page, uint32_t level, struct node *out);

/* A page of zeros for the change to fill. */
enum status page_new(struct tree tree, uint32_t *page, struct node *out);
enum status page_free(struct tree tree, uint32_t page);

/* The page after `page` in the list of freed ones; 0 at its end. */
enum status page_next_free(struct tree tree, uint32_t page, uint32_t *next);

/* A position in the chain of overflow pages of a spilled value. */
struct overflow {
    uint32_t page;
    size_t left; /* bytes */
};

size_t value_size(struct cell cell);
struct overflow overflow_start(struct cell cell);

/* Moves on by one page. `part` of what it holds is copied to `into`. */
enum status overflow_step(struct tree tree, struct overflow *at, struct extent part, uint8_t *into);

/* Copies as much of `part` as the value has. The part starts within the first page. */
enum status value_read(struct tree tree, struct cell cell, struct extent part, uint8_t *into);

/* Writes a value to new overflow pages, and fills in what its cell holds instead. */
enum status value_spill(struct tree tree, struct span value, uint8_t spill[CELL_SPILL_SIZE]);

/* Frees the overflow pages of the cell, if it has any. */
enum status value_free(struct tree tree, struct cell cell);

#endif
