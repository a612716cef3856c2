/*
 * The keyed organization: a B+tree in the file's own address space.
 *
 * A page is a logical record of the file. Page 0 is the root; an empty tree has no pages. Nodes
 * refer to each other by page number, so copying one on write alters the FIT and no other node. A
 * value too long for its leaf lies in a chain of overflow pages. A freed page is a hole, whose slot
 * names the next freed page in place of a generation.
 */
#ifndef FOSM_TREE_H
#define FOSM_TREE_H

#include "internal.h"
#include "node.h"

#define TREE_LEVELS_MAX      40
#define LEVEL_ANY            UINT32_MAX
#define OVERFLOW_HEADER_SIZE 8

struct tree {
    struct fosm_task *task;
    struct fosm_file *file;
};

/* The way from the root to a leaf, by level. */
struct path {
    uint32_t top;    /* the root's level */
    uint32_t bottom; /* 0, or after an error the level of the page that could not be read */
    uint32_t pages[TREE_LEVELS_MAX];
    size_t positions[TREE_LEVELS_MAX];
    bool found;   /* the leaf's position holds the key; else its successor, or is the leaf's end */
    bool at_last; /* the key is beyond all others in the tree */
};

static inline struct node node_in(struct buffer *buffer)
{
    return (struct node){buffer->bytes, buffer->size};
}

static inline uint64_t tree_pages(struct tree tree)
{
    return tree.file->state.length / tree.file->volume->record_size;
}

/* ---- page.c ---- */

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

/* A place in the chain of a spilled value. */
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
enum status value_spill(struct tree tree, struct span value, uint8_t spill[CELL_SPILL_SIZE]);
enum status value_free(struct tree tree, struct cell cell);

/* ---- search.c ---- */

/* Pins the leaf where a key belongs (NULL: past all keys) in a tree that is not empty. */
enum status tree_descend(struct tree tree, const struct span *key, struct path *path,
                         struct buffer **leaf);

/* Pins the leaf that has the key, and sets its cell. */
enum status tree_find(struct tree tree, struct span key, struct buffer **leaf, struct cell *cell);

/* A way through the cells of a tree that does not change meanwhile. */
struct cursor {
    struct tree tree;
    bool ascending;
    struct path path;
    struct buffer *leaf; /* pinned; NULL at the end */
    size_t gap;          /* the position after it */
    uint64_t leaves;
};

/* Call cursor_close() whatever this returns. */
enum status cursor_open(struct cursor *cursor, struct tree tree, enum keyed_start start,
                        struct span key);

/* STATUS_NOT_FOUND at the end. The cell lasts until the next step. */
enum status cursor_step(struct cursor *cursor, struct cell *cell);
void cursor_close(struct cursor *cursor);

enum status tree_get(struct tree tree, struct keyed_request *request);
enum status tree_scan(struct tree tree, struct keyed_request *request);

#endif
