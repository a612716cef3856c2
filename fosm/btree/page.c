/* The pages of a tree: checking, allocating and freeing them, and chains of overflow pages. */
#include "fosm/btree/page.h"

#include "fosm/change.h"
#include "fosm/fit.h"
#include "fosm/fit_update.h"

#define AT_NEXT 4 /* in an overflow page */

/* Pages of a long value that are read together, on the guess that they follow one another. */
#define OVERFLOW_AHEAD 32

static enum status malformed(struct tree tree)
{
    return FILE_DAMAGED(tree.task, "the tree of records is malformed");
}

static enum status read_page(struct tree tree, uint32_t page, uint64_t wanted, enum fetch fetch,
                             enum page_kind kind, struct buffer **out)
{
    struct found found;

    TRY(fit_find(tree.task, tree.file, page, wanted, fetch, &found));
    *out = found.buffer;
    if (found.buffer && found.buffer->bytes[0] == kind)
        return STATUS_OK;
    buffer_unpin(found.buffer);
    return malformed(tree);
}

static bool holds_node(struct buffer *buffer, uint32_t level)
{
    const struct node node = node_in(buffer);

    if (node.bytes[0] != PAGE_NODE || node_level(node) >= TREE_LEVELS_MAX ||
        (level != LEVEL_ANY && node_level(node) != level))
        return false;
    if (atomic_load_explicit(&buffer->checked, memory_order_relaxed))
        return true;
    if (!node_is_sound(node))
        return false;
    atomic_store_explicit(&buffer->checked, true, memory_order_relaxed);
    return true;
}

static enum status read_node(struct tree tree, uint32_t page, uint32_t level, enum fetch fetch,
                             struct buffer **out)
{
    TRY(read_page(tree, page, 1, fetch, PAGE_NODE, out));
    if (holds_node(*out, level))
        return STATUS_OK;
    buffer_unpin(*out);
    return malformed(tree);
}

enum status page_read_node(struct tree tree, uint32_t page, uint32_t level, struct buffer **out)
{
    return read_node(tree, page, level, level > 0 ? FETCH_BRANCH : FETCH_EXACTLY, out);
}

enum status page_read_next_leaf(struct tree tree, uint32_t page, struct buffer **out)
{
    return read_node(tree, page, 0, FETCH_AHEAD, out);
}

enum status page_own_node(struct tree tree, uint32_t page, uint32_t level, struct node *out)
{
    struct buffer *buffer;

    TRY(fit_own_record(tree.task, tree.file, page, true, &buffer));
    *out = node_in(buffer);
    return holds_node(buffer, level) ? STATUS_OK : malformed(tree);
}

enum status page_next_free(struct tree tree, uint32_t page, uint32_t *next)
{
    struct found found;

    TRY(fit_find(tree.task, tree.file, page, 1, FETCH_IF_IN_CORE, &found));
    buffer_unpin(found.buffer);
    if (page >= tree_pages(tree) || !pointer_is_hole(found.pointer) ||
        found.pointer.generation == 0 || found.pointer.generation > tree_pages(tree))
        return malformed(tree);
    *next = (uint32_t)(found.pointer.generation - 1);
    return STATUS_OK;
}

enum status page_new(struct tree tree, uint32_t *page, struct node *out)
{
    struct file_state *state = &tree.file->state;
    struct buffer *buffer;

    change_join(tree.task, tree.file);
    if (state->free_page != 0) {
        *page = state->free_page;
        TRY(page_next_free(tree, *page, &state->free_page));
    } else if (tree_pages(tree) < UINT32_MAX) {
        *page = (uint32_t)tree_pages(tree);
        state->length += tree.file->volume->record_size;
    } else {
        return TASK_FAIL(tree.task->task, STATUS_TOO_LARGE, "a keyed file has under 2^32 pages");
    }

    uint8_t *slot;
    TRY(fit_own_slot(tree.task, tree.file, 0, *page, &slot));
    if (!pointer_is_hole(asm_pointer_decode(slot)))
        return malformed(tree);
    TRY(change_own(tree.task, tree.file, slot, 0, NULL, &buffer));
    *out = node_in(buffer);
    return STATUS_OK;
}

enum status page_free(struct tree tree, uint32_t page)
{
    struct file_state *state = &tree.file->state;
    uint8_t *slot;

    TRY(fit_own_slot(tree.task, tree.file, 0, page, &slot));
    TRY(change_discard(tree.task, tree.file, asm_pointer_decode(slot), 0));
    /* One more than the next page, so that the slot, and with it the section, is never blank. */
    asm_pointer_encode(slot, (struct asm_pointer){.generation = (uint64_t)state->free_page + 1});
    state->free_page = page;
    return STATUS_OK;
}

/* ---- Values ---- */

size_t value_size(struct cell cell)
{
    return cell.spilled ? MIN_OF(get_le32(cell.value.data), KEYED_VALUE_MAX) : cell.value.size;
}

struct overflow overflow_start(struct cell cell)
{
    return cell.spilled ? (struct overflow){get_le32(cell.value.data + 4), value_size(cell)}
                        : (struct overflow){0};
}

static size_t overflow_capacity(struct tree tree)
{
    return tree.file->volume->record_size - OVERFLOW_HEADER_SIZE;
}

enum status overflow_step(struct tree tree, struct overflow *at, struct extent part, uint8_t *into)
{
    const size_t size = MIN_OF(at->left, overflow_capacity(tree));
    const uint64_t wanted = MIN_OF(divide_up(at->left, overflow_capacity(tree)), OVERFLOW_AHEAD);
    struct buffer *buffer;

    TRY(read_page(tree, at->page, wanted, FETCH_EXACTLY, PAGE_OVERFLOW, &buffer));
    if (part.size > 0)
        memcpy(into, buffer->bytes + OVERFLOW_HEADER_SIZE + part.offset, (size_t)part.size);
    *at = (struct overflow){get_le32(buffer->bytes + AT_NEXT), at->left - size};
    buffer_unpin(buffer);
    return STATUS_OK;
}

enum status value_read(struct tree tree, struct cell cell, struct extent part, uint8_t *into)
{
    const size_t end = (size_t)MIN_OF(value_size(cell), part.offset + part.size);
    size_t skip = (size_t)part.offset;

    if (end <= skip)
        return STATUS_OK;
    if (!cell.spilled) {
        memcpy(into, cell.value.data + skip, end - skip);
        return STATUS_OK;
    }
    for (struct overflow at = {overflow_start(cell).page, end}; at.left > 0; skip = 0) {
        const size_t size = MIN_OF(at.left, overflow_capacity(tree)) - skip;

        TRY(overflow_step(tree, &at, (struct extent){skip, size}, into));
        into += size;
    }
    return STATUS_OK;
}

enum status value_spill(struct tree tree, struct span value, uint8_t spill[CELL_SPILL_SIZE])
{
    uint8_t *link = spill + 4;

    put_le32(spill, (uint32_t)value.size);
    put_le32(link, 0);
    for (size_t done = 0; done < value.size; done += overflow_capacity(tree)) {
        struct node overflow;
        uint32_t page;

        TRY(page_new(tree, &page, &overflow));
        put_le32(link, page);
        link = overflow.bytes + AT_NEXT;
        overflow.bytes[0] = PAGE_OVERFLOW;
        memcpy(overflow.bytes + OVERFLOW_HEADER_SIZE, value.data + done,
               MIN_OF(value.size - done, overflow_capacity(tree)));
    }
    return STATUS_OK;
}

enum status value_free(struct tree tree, struct cell cell)
{
    for (struct overflow at = overflow_start(cell); at.left > 0;) {
        const uint32_t page = at.page;
        TRY(overflow_step(tree, &at, (struct extent){0}, NULL));
        TRY(page_free(tree, page));
    }
    return STATUS_OK;
}
