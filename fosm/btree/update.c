/*
 * Changing the B+tree. It grows and shrinks at the root, so all leaves stay at one depth.
 *
 * A branch holds, in place of a key, the shortest prefix that tells two leaves apart. Records that
 * arrive in ascending order fill each leaf before the next is begun.
 */
#include "fosm/btree/page.h"
#include "fosm/btree/search.h"
#include "fosm/change.h"
#include "fosm/writeout.h"

/* A node that uses less than this part of its space is merged with a neighbour, if they fit. */
#define SPARSE_SHARE 3

/* A branch's cell, with the bytes that it needs. */
struct branch_cell {
    uint8_t key[KEYED_KEY_MAX];
    size_t key_size;
    uint8_t child[CELL_CHILD_SIZE];
};

static struct cell cell_of(const struct branch_cell *cell)
{
    return (struct cell){{cell->key, cell->key_size}, {cell->child, CELL_CHILD_SIZE}, false};
}

static struct branch_cell branch_cell(struct span key, uint32_t child)
{
    struct branch_cell cell;

    cell.key_size = (size_t)(span_copy(cell.key, key) - cell.key);
    put_le32(cell.child, child);
    return cell;
}

/* ---- Inserting ---- */

/* The cells of a node that is being split, the new one among them. */
struct split {
    struct node old;
    struct cell added;
    size_t position;
    size_t count;
};

static struct cell split_cell(const struct split *split, size_t i)
{
    return i == split->position ? split->added : node_cell(split->old, i - (i > split->position));
}

/* How many cells stay on the left. A branch keeps two on each side. */
static size_t split_point(const struct split *split, bool at_last)
{
    const size_t total = node_used(split->old) + cell_size(split->added);
    const size_t least = node_level(split->old) > 0 ? 2 : 1;
    size_t left = 0;
    size_t point = 0;

    if (at_last)
        return split->count - least;
    while (left + cell_size(split_cell(split, point)) / 2 < total / 2)
        left += cell_size(split_cell(split, point++));
    return MAX_OF(least, MIN_OF(point, split->count - least));
}

/* The shortest prefix of `right` that is greater than `left`. */
static struct span separator(struct span left, struct span right)
{
    size_t shared = 0;

    while (shared < MIN_OF(left.size, right.size) && left.data[shared] == right.data[shared])
        shared++;
    return (struct span){right.data, MIN_OF(shared + 1, right.size)};
}

/* Distributes the cells over two nodes, and returns the key that divides them. */
static struct span distribute(const struct split *split, size_t point, struct node left,
                              struct node right)
{
    const uint32_t level = node_level(split->old);
    struct cell first = split_cell(split, point);
    const struct span key =
        level > 0 ? first.key : separator(split_cell(split, point - 1).key, first.key);

    node_init(left, level);
    node_init(right, level);
    for (size_t i = 0; i < point; i++)
        node_insert(left, i, split_cell(split, i));
    if (level > 0)
        first.key.size = 0;
    for (size_t i = point; i < split->count; i++)
        node_insert(right, i - point, i == point ? first : split_cell(split, i));
    return key;
}

/* Splits a node to add a cell. `*promoted` is the cell for its parent, unless it is the root. */
static enum status split_node(struct tree tree, const struct path *path, struct node node,
                              size_t position, struct cell cell, struct branch_cell *promoted)
{
    uint8_t copy[ASM_RECORD_MAX];
    const struct split split = {{copy, node.size}, cell, position, node_count(node) + 1};
    const uint32_t level = node_level(node);
    const bool is_root = level == path->top;
    struct node left = node;
    struct node right;
    uint32_t left_page = 0;
    uint32_t right_page;

    if (is_root && level + 1 == TREE_LEVELS_MAX)
        return TASK_FAIL(tree.task->task, STATUS_TOO_LARGE, "the tree of records is too deep");
    memcpy(copy, node.bytes, node.size);
    if (is_root)
        TRY(page_new(tree, &left_page, &left));
    TRY(page_new(tree, &right_page, &right));
    *promoted = branch_cell(distribute(&split, split_point(&split, path->at_last), left, right),
                            right_page);
    if (is_root) {
        const struct branch_cell first = branch_cell((struct span){0}, left_page);
        node_init(node, level + 1);
        node_insert(node, 0, cell_of(&first));
        node_insert(node, 1, cell_of(promoted));
    }
    return STATUS_OK;
}

/* Adds a cell to the path's leaf, in which it may take `room` bytes with the rest. */
static enum status insert_cell(struct tree tree, const struct path *path, struct node node,
                               struct cell cell, size_t room)
{
    struct branch_cell promoted[2];
    size_t position = path->positions[0];

    for (uint32_t level = 0; node_count(node) > 0 && node_used(node) + cell_size(cell) > room;) {
        TRY(split_node(tree, path, node, position, cell, &promoted[level % 2]));
        if (level == path->top)
            return STATUS_OK;
        cell = cell_of(&promoted[level++ % 2]);
        TRY(page_own_node(tree, path->pages[level], level, &node));
        position = path->positions[level] + 1;
        room = node_capacity(node.size);
    }
    node_insert(node, position, cell);
    return STATUS_OK;
}

/* ---- Removing ---- */

static void remove_child(struct node branch, size_t position)
{
    node_remove(branch, position);
    if (position > 0 || node_count(branch) == 0)
        return;

    const struct branch_cell first = branch_cell((struct span){0}, node_child(branch, 0));
    node_remove(branch, 0);
    node_insert(branch, 0, cell_of(&first));
}

/* Two neighbours, and the key that divides them. */
struct pair {
    size_t right_position; /* in their parent */
    uint32_t pages[2];
    struct branch_cell divider;
};

/* Finds the neighbour of the path's node at `level` on one side. False if there is none. */
static bool find_pair(struct node parent, size_t right_position, struct pair *pair)
{
    if (right_position == 0 || right_position >= node_count(parent))
        return false;
    *pair = (struct pair){
        .right_position = right_position,
        .pages = {node_child(parent, right_position - 1), node_child(parent, right_position)},
        .divider = branch_cell(node_cell(parent, right_position).key, 0),
    };
    return pair->pages[0] != pair->pages[1];
}

static enum status pair_fits(struct tree tree, const struct pair *pair, uint32_t level, bool *fits)
{
    size_t used = level > 0 ? pair->divider.key_size : 0;

    for (size_t side = 0; side < 2; side++) {
        struct buffer *buffer;
        const enum status status = page_read_node(tree, pair->pages[side], level, &buffer);

        if (status != STATUS_OK) /* a damaged neighbour is left alone */
            return status == STATUS_DAMAGED ? STATUS_OK : status;
        used += node_used(node_in(buffer));
        buffer_unpin(buffer);
    }
    *fits = used <= node_capacity(tree.file->volume->record_size);
    return STATUS_OK;
}

static enum status merge_pair(struct tree tree, const struct pair *pair, uint32_t level)
{
    struct buffer *right;
    struct node left;

    TRY(page_own_node(tree, pair->pages[0], level, &left));
    TRY(page_read_node(tree, pair->pages[1], level, &right));
    for (size_t i = 0; i < node_count(node_in(right)); i++) {
        struct cell cell = node_cell(node_in(right), i);
        if (level > 0 && i == 0)
            cell.key = cell_of(&pair->divider).key;
        node_insert(left, node_count(left), cell);
    }
    buffer_unpin(right);
    return page_free(tree, pair->pages[1]);
}

/* Merges the path's node at `level` with a neighbour that fits. `*gone` is the child that was
 * freed. */
static enum status try_merge(struct tree tree, const struct path *path, uint32_t level,
                             size_t *gone, bool *merged)
{
    *merged = false;
    for (size_t side = 0; side < 2 && !*merged; side++) {
        struct buffer *parent;
        struct pair pair;

        TRY(page_read_node(tree, path->pages[level + 1], level + 1, &parent));
        const bool exists = find_pair(node_in(parent), path->positions[level + 1] + side, &pair);
        buffer_unpin(parent);
        if (!exists)
            continue;
        TRY(pair_fits(tree, &pair, level, merged));
        *gone = pair.right_position;
        if (*merged)
            TRY(merge_pair(tree, &pair, level));
    }
    return STATUS_OK;
}

/* An empty root frees the tree; a root with one child is replaced by that child. */
static enum status shrink_root(struct tree tree, struct node root)
{
    const enum organization organization = tree.file->state.organization;

    if (node_count(root) == 0) {
        while (tree.file->state.length > 0)
            TRY(fosm_free_some(tree.task, tree.file));
        fosm_organize(tree.task, tree.file, organization);
        return STATUS_OK;
    }
    while (node_level(root) > 0 && node_count(root) == 1) {
        const uint32_t page = node_child(root, 0);
        struct buffer *child;

        const enum status status = page_read_node(tree, page, node_level(root) - 1, &child);

        if (status != STATUS_OK)
            return status == STATUS_DAMAGED ? STATUS_OK : status;
        memcpy(root.bytes, child->bytes, root.size);
        buffer_unpin(child);
        TRY(page_free(tree, page));
    }
    return STATUS_OK;
}

/* Restores the tree's shape above a node that has lost a cell. */
static enum status rebalance(struct tree tree, const struct path *path, struct node node)
{
    for (uint32_t level = 0; level < path->top; level++) {
        size_t gone = path->positions[level + 1];
        bool shrunk = node_count(node) == 0;

        if (shrunk)
            TRY(page_free(tree, path->pages[level]));
        else if (node_used(node) < node_capacity(node.size) / SPARSE_SHARE)
            TRY(try_merge(tree, path, level, &gone, &shrunk));
        if (!shrunk)
            return STATUS_OK;
        TRY(page_own_node(tree, path->pages[level + 1], level + 1, &node));
        remove_child(node, gone);
    }
    return shrink_root(tree, node);
}

/* ---- Requests ---- */

/* What the cells of the path's leaf may take, with the request's. */
static size_t room_for(const struct keyed_request *request, const struct path *path,
                       struct node leaf)
{
    const size_t fill = path->at_last && request->fill > 0 ? MIN_OF(request->fill, 100) : 100;

    return node_capacity(leaf.size) * fill / 100;
}

static void undo_insertion(struct buffer *leaf, size_t position)
{
    node_remove(node_in(leaf), position);
}

/* Whether the request only adds a cell to the leaf, and may do so without a copy. */
static bool inserts_in_place(struct tree tree, const struct keyed_request *request,
                             const struct path *path, struct buffer *buffer)
{
    const size_t size = cell_size((struct cell){request->key, request->value, false});
    const struct node leaf = node_in(buffer);

    return !path->found && size <= node_capacity(leaf.size) / 2 &&
           node_used(leaf) + size <= room_for(request, path, leaf) &&
           change_note_insertion(tree.task, tree.file,
                                 (struct insertion){buffer, path->positions[0], undo_insertion});
}

/* Finds the request's position and gets its leaf ready to be altered, if the request can go ahead.
 */
static enum status own_leaf(struct tree tree, const struct keyed_request *request,
                            struct path *path, struct node *leaf)
{
    const bool needs_record = request->op == KEYED_UPDATE || request->op == KEYED_REMOVE;
    struct buffer *buffer;

    if (tree_pages(tree) == 0) {
        if (needs_record)
            return STATUS_NOT_FOUND;
        *path = (struct path){0};
        TRY(page_new(tree, &path->pages[0], leaf));
        node_init(*leaf, 0);
        return STATUS_OK;
    }
    TRY(tree_descend(tree, &request->key, path, &buffer));

    const bool is_refused = path->found ? request->op == KEYED_INSERT : needs_record;
    const bool is_ready = !is_refused && inserts_in_place(tree, request, path, buffer);

    *leaf = node_in(buffer); /* a dirty one needs no pin */
    buffer_unpin(buffer);
    if (is_refused)
        return path->found ? STATUS_EXISTS : STATUS_NOT_FOUND;
    return is_ready ? STATUS_OK : page_own_node(tree, path->pages[0], 0, leaf);
}

static enum status take_record(struct tree tree, struct node leaf, size_t position)
{
    const struct cell cell = node_cell(leaf, position);

    TRY(value_free(tree, cell));
    tree.file->state.entries--;
    tree.file->state.content -= cell.key.size + value_size(cell);
    node_remove(leaf, position);
    return STATUS_OK;
}

static enum status add_record(struct tree tree, const struct keyed_request *request,
                              const struct path *path, struct node leaf)
{
    const size_t capacity = node_capacity(leaf.size);
    struct cell cell = {request->key, request->value, false};
    uint8_t spill[CELL_SPILL_SIZE];

    if (cell_size(cell) > capacity / 2) {
        TRY(value_spill(tree, request->value, spill));
        cell = (struct cell){request->key, {spill, sizeof spill}, true};
    }
    tree.file->state.entries++;
    tree.file->state.content += request->key.size + request->value.size;
    return insert_cell(tree, path, leaf, cell, room_for(request, path, leaf));
}

static enum status change_record(struct tree tree, struct keyed_request *request)
{
    struct path path;
    struct node leaf;

    if (request->key.size > KEYED_KEY_MAX || request->value.size > KEYED_VALUE_MAX)
        return TASK_FAIL(tree.task->task, STATUS_TOO_LARGE, "the record or its key is too long");
    TRY(change_write_early(tree.task));
    TRY(own_leaf(tree, request, &path, &leaf));
    request->size = path.found ? value_size(node_cell(leaf, path.positions[0])) : 0;
    if (path.found)
        TRY(take_record(tree, leaf, path.positions[0]));
    if (request->op == KEYED_REMOVE)
        return rebalance(tree, &path, leaf);
    return add_record(tree, request, &path, leaf);
}

enum status fosm_keyed(struct fosm_task *task, struct fosm_file *file,
                       struct keyed_request *request)
{
    const struct tree tree = {task, file};

    assert(file->state.organization != ORGANIZATION_DIRECT);
    TRACE(task->task, "FOSM", "keyed file: %s",
          keyed_op_changes(request->op) ? "change a record"
          : request->op == KEYED_GET    ? "find a record"
                                        : "scan");
    if (keyed_op_changes(request->op))
        return change_record(tree, request);
    return request->op == KEYED_GET ? tree_get(tree, request) : tree_scan(tree, request);
}
