/* Lookups, cursors and scans in a B+tree. None of them alters it. */
#ifndef FOSM_BTREE_SEARCH_H
#define FOSM_BTREE_SEARCH_H

#include "fosm/btree/tree.h"

/* The path from the root to a leaf, by level. */
struct path {
    uint32_t top;    /* the root's level */
    uint32_t bottom; /* 0, or after an error the level of the page that could not be read */
    uint32_t pages[TREE_LEVELS_MAX];
    size_t positions[TREE_LEVELS_MAX];
    bool found;   /* the leaf's position holds the key; else its successor, or is the leaf's end */
    bool at_last; /* the key is beyond all others in the tree */
};

/* Pins the leaf where a key belongs (NULL: past all keys) in a tree that is not empty. */
enum status tree_descend(struct tree tree, const struct span *key, struct path *path,
                         struct buffer **leaf);

/* Pins the leaf that has the key, and sets its cell. */
enum status tree_find(struct tree tree, struct span key, struct buffer **leaf, struct cell *cell);

/* An iterator over the cells of a tree, which must not change meanwhile. */
struct cursor {
    struct tree tree;
    bool ascending;
    struct path path;
    struct buffer *leaf; /* pinned; NULL at the end */
    size_t gap;          /* in the leaf: the cursor is just before this position */
    uint64_t leaves;     /* seen so far, to detect a cycle */
};

/* Call cursor_close() whatever this returns. */
enum status cursor_open(struct cursor *cursor, struct tree tree, enum keyed_start start,
                        struct span key);

/* STATUS_NOT_FOUND at the end. The cell lasts until the next step. */
enum status cursor_step(struct cursor *cursor, struct cell *cell);
void cursor_close(struct cursor *cursor);

/* KEYED_GET and KEYED_SCAN. */
enum status tree_get(struct tree tree, struct keyed_request *request);
enum status tree_scan(struct tree tree, struct keyed_request *request);

#endif
