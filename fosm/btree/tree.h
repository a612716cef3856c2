/*
 * The keyed organization: a B+tree in the file's own address space.
 *
 *                 page 0: | ""  | "m" |               a branch: keys and page numbers
 *                            |     |
 *        page 2: | a | f | <-'     `-> | m | t |      leaves: keys and values
 *                                            |
 *                                            `-> page 3 -> page 4   a long value overflows
 *
 * A page is a logical record of the file. Page 0 is the root; an empty tree has no pages. Nodes
 * refer to each other by page number, so copying one on write alters the FIT and no other node. A
 * value too long for its leaf lies in a chain of overflow pages. A freed page is a hole, whose slot
 * holds the next freed page in place of a generation.
 */
#ifndef FOSM_BTREE_TREE_H
#define FOSM_BTREE_TREE_H

#include "fosm/btree/node.h"
#include "fosm/core.h"

#define TREE_LEVELS_MAX      40
#define LEVEL_ANY            UINT32_MAX
#define OVERFLOW_HEADER_SIZE 8

struct tree {
    struct fosm_task *task;
    struct fosm_file *file;
};

static inline struct node node_in(struct buffer *buffer)
{
    return (struct node){buffer->bytes, buffer->size};
}

static inline uint64_t tree_pages(struct tree tree)
{
    return tree.file->state.length / tree.file->volume->record_size;
}

#endif
