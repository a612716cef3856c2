/* Finding data records in the B+tree: one by its key, or many in order. */
#include "tree.h"

enum status tree_descend(struct tree tree, const struct span *key, struct path *path,
                         struct buffer **leaf)
{
    uint32_t level = LEVEL_ANY;
    uint32_t page = 0;

    path->at_last = true;
    for (;; level--) {
        TRY(page_read_node(tree, page, level, leaf));

        const struct node node = node_in(*leaf);
        if (level == LEVEL_ANY)
            level = path->top = node_level(node);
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
        fit_unpin(tree.task, *leaf);
    }
}

enum status tree_get(struct tree tree, struct keyed_request *request)
{
    enum status status = STATUS_NOT_FOUND;
    struct buffer *leaf;
    struct path path;

    if (tree_pages(tree) == 0)
        return STATUS_NOT_FOUND;
    TRY(tree_descend(tree, &request->key, &path, &leaf));
    if (path.found) {
        const struct cell cell = node_cell(node_in(leaf), path.positions[0]);
        request->size = value_size(cell);
        status = value_read(tree, cell, request->into, request->capacity);
    }
    fit_unpin(tree.task, leaf);
    return status;
}

struct scan {
    struct tree tree;
    struct keyed_visitor *visitor;
    bool ascending;
    bool ended;
    struct path path;
};

static enum status visit(struct scan *scan, struct cell cell)
{
    if (!cell.spilled) {
        scan->ended = !scan->visitor->visit(scan->visitor, cell.key, cell.value);
        return STATUS_OK;
    }

    const size_t size = value_size(cell);
    uint8_t *value = malloc(size + 1);
    if (!value)
        return STATUS_NO_MEMORY;

    const enum status status = value_read(scan->tree, cell, value, size);
    if (status == STATUS_OK)
        scan->ended = !scan->visitor->visit(scan->visitor, cell.key, (struct span){value, size});
    free(value);
    return status;
}

/* Visits a leaf's cells from the gap before position `gap`, in the scan's direction. */
static enum status visit_leaf(struct scan *scan, struct node leaf, size_t gap)
{
    while (!scan->ended && (scan->ascending ? gap < node_count(leaf) : gap > 0))
        TRY(visit(scan, node_cell(leaf, scan->ascending ? gap++ : --gap)));
    return STATUS_OK;
}

/* Goes up the path until it can step sideways, and returns the level it stepped at; 0: nowhere. */
static enum status step_sideways(struct scan *scan, uint32_t *out)
{
    struct path *path = &scan->path;

    *out = 0;
    for (uint32_t level = 1; level <= path->top && *out == 0; level++) {
        struct buffer *buffer;
        TRY(page_read_node(scan->tree, path->pages[level], level, &buffer));

        const struct node node = node_in(buffer);
        size_t *position = &path->positions[level];
        if (scan->ascending ? *position + 1 < node_count(node) : *position > 0) {
            *position = scan->ascending ? *position + 1 : *position - 1;
            path->pages[level - 1] = node_child(node, *position);
            *out = level;
        }
        fit_unpin(scan->tree.task, buffer);
    }
    return STATUS_OK;
}

/* Pins the next leaf in the scan's direction; NULL after the last. */
static enum status next_leaf(struct scan *scan, struct buffer **leaf)
{
    struct path *path = &scan->path;
    uint32_t level;

    *leaf = NULL;
    TRY(step_sideways(scan, &level));
    while (level-- > 0) {
        TRY(page_read_node(scan->tree, path->pages[level], level, leaf));
        if (level == 0)
            break;
        path->positions[level] = scan->ascending ? 0 : node_count(node_in(*leaf)) - 1;
        path->pages[level - 1] = node_child(node_in(*leaf), path->positions[level]);
        fit_unpin(scan->tree.task, *leaf);
    }
    return STATUS_OK;
}

enum status tree_scan(struct tree tree, const struct keyed_request *request)
{
    const enum keyed_start start = request->start;
    struct scan scan = {tree, request->visitor, .ascending = start <= KEYED_AFTER};
    struct buffer *leaf;

    if (tree_pages(tree) == 0)
        return STATUS_OK;
    TRY(tree_descend(tree, start == KEYED_LAST ? NULL : &request->key, &scan.path, &leaf));

    size_t gap = scan.path.positions[0] +
                 (scan.path.found && (start == KEYED_AFTER || start == KEYED_DOWN_FROM));
    for (uint64_t leaves = 0; leaves < tree_pages(tree); leaves++) {
        const enum status status = visit_leaf(&scan, node_in(leaf), gap);
        fit_unpin(tree.task, leaf);
        if (status != STATUS_OK || scan.ended)
            return status;
        TRY(next_leaf(&scan, &leaf));
        if (!leaf)
            return STATUS_OK;
        gap = scan.ascending ? 0 : node_count(node_in(leaf));
    }
    fit_unpin(tree.task, leaf);
    return FILE_DAMAGED(tree.task, "the tree of records leads to one leaf twice");
}
