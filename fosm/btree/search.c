/* Finding data records in the B+tree: one by its key, or many in order. */
#include "fosm/btree/search.h"

#include "fosm/btree/page.h"

enum status tree_descend(struct tree tree, const struct span *key, struct path *path,
                         struct buffer **leaf)
{
    uint32_t level = LEVEL_ANY;
    uint32_t page = 0;

    path->at_last = true;
    for (;; level--) {
        path->bottom = level;
        TRY(page_read_node(tree, page, level, leaf));

        const struct node node = node_in(*leaf);
        if (level == LEVEL_ANY)
            level = path->bottom = path->top = node_level(node);
        path->found = false;

        const size_t position = key ? node_search(node, *key, &path->found) : node_count(node);
        path->pages[level] = page;
        path->positions[level] = position;
        path->at_last = path->at_last && position + (level > 0 && path->found) == node_count(node);
        if (level == 0)
            return STATUS_OK;
        /* No key is less than a branch's first, which is empty. */
        path->positions[level] -= !path->found && position > 0;
        page = node_child(node, path->positions[level]);
        buffer_unpin(*leaf);
    }
}

enum status tree_find(struct tree tree, struct span key, struct buffer **leaf, struct cell *cell)
{
    struct path path;

    if (tree_pages(tree) == 0)
        return STATUS_NOT_FOUND;
    TRY(tree_descend(tree, &key, &path, leaf));
    if (!path.found) {
        buffer_unpin(*leaf);
        return STATUS_NOT_FOUND;
    }
    *cell = node_cell(node_in(*leaf), path.positions[0]);
    return STATUS_OK;
}

enum status tree_get(struct tree tree, struct keyed_request *request)
{
    struct buffer *leaf;
    struct cell cell;

    TRY(tree_find(tree, request->key, &leaf, &cell));
    request->size = value_size(cell);

    const enum status status =
        value_read(tree, cell, (struct extent){0, request->capacity}, request->into);

    buffer_unpin(leaf);
    return status;
}

/* ---- Cursors ---- */

enum status cursor_open(struct cursor *cursor, struct tree tree, enum keyed_start start,
                        struct span key)
{
    struct buffer *leaf;

    cursor->tree = tree;
    cursor->ascending = start <= KEYED_AFTER;
    cursor->leaf = NULL;
    cursor->leaves = 1;
    if (tree_pages(tree) == 0)
        return STATUS_OK;
    TRY(tree_descend(tree, start == KEYED_LAST ? NULL : &key, &cursor->path, &leaf));
    cursor->leaf = leaf;
    cursor->gap = cursor->path.positions[0] +
                  (cursor->path.found && (start == KEYED_AFTER || start == KEYED_DOWN_FROM));
    return STATUS_OK;
}

void cursor_close(struct cursor *cursor)
{
    buffer_unpin(cursor->leaf);
    cursor->leaf = NULL;
}

/* Goes up the path until it can step sideways, and returns the level it stepped at; 0: nowhere. */
static enum status step_sideways(struct cursor *cursor, uint32_t *out)
{
    struct path *path = &cursor->path;

    *out = 0;
    for (uint32_t level = path->bottom + 1; level <= path->top && *out == 0; level++) {
        struct buffer *buffer;

        path->bottom = level;
        TRY(page_read_node(cursor->tree, path->pages[level], level, &buffer));

        const struct node node = node_in(buffer);
        size_t *position = &path->positions[level];

        if (cursor->ascending ? *position + 1 < node_count(node) : *position > 0) {
            *position = cursor->ascending ? *position + 1 : *position - 1;
            path->pages[level - 1] = node_child(node, *position);
            *out = level;
        }
        buffer_unpin(buffer);
    }
    return STATUS_OK;
}

static enum status next_leaf(struct cursor *cursor)
{
    struct path *path = &cursor->path;
    struct buffer *buffer;
    uint32_t level;

    cursor_close(cursor);
    TRY(step_sideways(cursor, &level));
    if (level == 0)
        return STATUS_NOT_FOUND;
    if (++cursor->leaves > tree_pages(cursor->tree))
        return FILE_DAMAGED(cursor->tree.task, "the tree of records leads to one leaf twice");
    while ((path->bottom = --level) > 0) {
        TRY(page_read_node(cursor->tree, path->pages[level], level, &buffer));
        path->positions[level] = cursor->ascending ? 0 : node_count(node_in(buffer)) - 1;
        path->pages[level - 1] = node_child(node_in(buffer), path->positions[level]);
        buffer_unpin(buffer);
    }
    TRY(page_read_next_leaf(cursor->tree, path->pages[0], &buffer));
    cursor->leaf = buffer;
    cursor->gap = cursor->ascending ? 0 : node_count(node_in(buffer));
    return STATUS_OK;
}

/* Goes on after the page that could not be read, to the next leaf that can. */
static enum status cursor_skip(struct cursor *cursor)
{
    enum status status = STATUS_DAMAGED;

    while (status == STATUS_DAMAGED && cursor->path.bottom != LEVEL_ANY &&
           cursor->leaves <= tree_pages(cursor->tree))
        status = next_leaf(cursor);
    return status == STATUS_DAMAGED ? STATUS_NOT_FOUND : status;
}

enum status cursor_step(struct cursor *cursor, struct cell *cell)
{
    if (!cursor->leaf)
        return STATUS_NOT_FOUND;
    if (cursor->gap == (cursor->ascending ? node_count(node_in(cursor->leaf)) : 0))
        TRY(next_leaf(cursor));
    *cell = node_cell(node_in(cursor->leaf), cursor->ascending ? cursor->gap++ : --cursor->gap);
    return STATUS_OK;
}

/* ---- Scans ---- */

/* STATUS_NOT_FOUND once the visitor has had enough. */
static enum status visit(struct tree tree, struct keyed_visitor *visitor, struct cell cell)
{
    if (!cell.spilled)
        return visitor->visit(visitor, cell.key, cell.value) ? STATUS_OK : STATUS_NOT_FOUND;

    const size_t size = value_size(cell);
    uint8_t *value = malloc(size + 1);
    enum status status =
        value ? value_read(tree, cell, (struct extent){0, size}, value) : STATUS_NO_MEMORY;

    if (status == STATUS_OK && !visitor->visit(visitor, cell.key, (struct span){value, size}))
        status = STATUS_NOT_FOUND;
    free(value);
    return status;
}

enum status tree_scan(struct tree tree, struct keyed_request *request)
{
    struct cursor cursor;
    struct cell cell;
    enum status status = cursor_open(&cursor, tree, request->start, request->key);

    for (;;) {
        if (status == STATUS_DAMAGED && request->skips_damage) {
            request->has_skipped = true;
            status = cursor_skip(&cursor);
        }
        if (status != STATUS_OK)
            break;
        status = cursor_step(&cursor, &cell);
        if (status == STATUS_OK)
            status = visit(tree, request->visitor, cell);
    }
    cursor_close(&cursor);
    return status == STATUS_NOT_FOUND ? STATUS_OK : status;
}
