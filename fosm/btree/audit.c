/*
 * Checking a B+tree: its keys are in order, each page is used once, and the counts are right. The
 * first fault ends the walk, as STATUS_DAMAGED.
 */
#include "fosm/btree/audit.h"

#include "fosm/btree/page.h"

struct tree_audit {
    struct tree tree;
    uint8_t *seen; /* one bit per page */
    uint64_t pages;
    uint64_t entries;
    uint64_t content;
};

static enum status see_page(struct tree_audit *walk, uint32_t page)
{
    if (page >= tree_pages(walk->tree) || walk->seen[page / 8] >> page % 8 & 1)
        return FILE_DAMAGED(walk->tree.task, "a page of the tree is missing or is in use twice");
    walk->seen[page / 8] |= (uint8_t)(1U << page % 8);
    walk->pages++;
    return STATUS_OK;
}

static enum status audit_record(struct tree_audit *walk, struct cell cell)
{
    walk->entries++;
    walk->content += cell.key.size + value_size(cell);
    for (struct overflow at = overflow_start(cell); at.left > 0;) {
        TRY(see_page(walk, at.page));
        TRY(overflow_step(walk->tree, &at, (struct extent){0}, NULL));
    }
    return STATUS_OK;
}

static enum status audit_page(struct tree_audit *walk, uint32_t page, uint32_t level,
                              struct span low, const struct span *high);

/* Every key must lie in [low, high), and each be greater than the one before. */
static enum status audit_node(struct tree_audit *walk, struct node node, struct span low,
                              const struct span *high)
{
    const uint32_t level = node_level(node);

    for (size_t i = 0; i < node_count(node); i++) {
        const struct cell cell = node_cell(node, i);
        const struct span key = level > 0 && i == 0 ? low : cell.key;
        const bool last = i + 1 == node_count(node);
        const struct span next = last ? low : node_cell(node, i + 1).key;
        const struct span *limit = last ? high : &next;

        if (span_compare(key, low) < 0 || (limit && span_compare(key, *limit) >= 0))
            return FILE_DAMAGED(walk->tree.task, "the keys of the tree are out of order");
        if (level == 0)
            TRY(audit_record(walk, cell));
        else
            TRY(audit_page(walk, node_child(node, i), level - 1, key, limit));
    }
    return STATUS_OK;
}

static enum status audit_page(struct tree_audit *walk, uint32_t page, uint32_t level,
                              struct span low, const struct span *high)
{
    struct buffer *buffer;

    TRY(see_page(walk, page));
    TRY(page_read_node(walk->tree, page, level, &buffer));

    const enum status status = audit_node(walk, node_in(buffer), low, high);
    buffer_unpin(buffer);
    return status;
}

static enum status walk_tree(struct tree_audit *walk)
{
    const struct file_state *state = &walk->tree.file->state;

    if (tree_pages(walk->tree) > 0)
        TRY(audit_page(walk, 0, LEVEL_ANY, (struct span){0}, NULL));
    for (uint32_t page = state->free_page; page != 0;) {
        TRY(see_page(walk, page));
        TRY(page_next_free(walk->tree, page, &page));
    }
    if (walk->pages != tree_pages(walk->tree) || walk->entries != state->entries ||
        walk->content != state->content)
        return FILE_DAMAGED(walk->tree.task, "the tree does not hold what its descriptor says");
    return STATUS_OK;
}

enum status tree_audit(struct tree tree, struct audit *audit)
{
    struct tree_audit walk = {.tree = tree, .seen = calloc((size_t)tree_pages(tree) / 8 + 1, 1)};

    if (!walk.seen)
        return STATUS_NO_MEMORY;

    const enum status status = walk_tree(&walk);
    free(walk.seen);
    return audit_damage(audit, tree.task->task, status);
}
