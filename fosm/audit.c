/* The FOSM's part of a check: every record of a file, its FIT, and the order of its tree. */
#include "tree.h"

#include <inttypes.h>

/* ---- The FIT ---- */

struct fit_audit {
    struct fosm_task *task;
    struct fosm_file *file;
    struct audit *audit;
    uint64_t records;
    uint64_t damaged;
    char first_damage[TASK_CAUSE_SIZE];
};

/* Reads a list from the device, noting damage. */
static enum status read_list(struct fit_audit *walk, struct asm_record *list, size_t count)
{
    const enum status status = asm_read(walk->file->volume->space, walk->task->task, list, count);

    if (!status_is_loss(status))
        return status;
    if (walk->damaged == 0)
        snprintf(walk->first_damage, TASK_CAUSE_SIZE, "%s", task_cause(walk->task->task, status));
    for (size_t i = 0; i < count; i++)
        walk->damaged += list[i].status != STATUS_OK;
    return STATUS_OK;
}

static enum status audit_slots(struct fit_audit *walk, const uint8_t *slots, uint32_t count,
                               uint32_t level, uint64_t first);

static enum status audit_contents(struct fit_audit *walk, const uint8_t *bytes, uint32_t level,
                                  uint64_t first)
{
    const struct volume *volume = walk->file->volume;
    const uint64_t within = walk->file->state.length - first * volume->record_size;

    if (level > 0 && !fit_slots_are_sound(bytes, volume->fanout))
        audit_fault(walk->audit, "a section of the file index table is malformed");
    else if (level > 0)
        return audit_slots(walk, bytes, volume->fanout, level - 1, first);
    else if (within < volume->record_size &&
             !bytes_are_zero(bytes + within, volume->record_size - (size_t)within))
        audit_fault(walk->audit, "there is data past the end of the file");
    return STATUS_OK;
}

static enum status audit_slots(struct fit_audit *walk, const uint8_t *slots, uint32_t count,
                               uint32_t level, uint64_t first)
{
    const struct volume *volume = walk->file->volume;
    const uint64_t end = divide_up(walk->file->state.length, volume->record_size);
    struct asm_record list[ASM_RECORD_MAX / ASM_POINTER_SIZE];
    uint64_t firsts[COUNT_OF(list)];
    uint8_t *bytes = malloc((size_t)count * volume->record_size);
    enum status status = STATUS_OK;
    size_t listed = 0;

    if (!bytes)
        return STATUS_NO_MEMORY;
    for (size_t i = 0; i < count && status == STATUS_OK; i++, first += volume->spans[level]) {
        const struct asm_pointer pointer = asm_pointer_decode(slots + i * ASM_POINTER_SIZE);
        if (pointer.address == 0 || !asm_audit_count(volume->space, walk->audit, pointer))
            continue;
        walk->records++;
        if (walk->audit->snapshot && asm_audit_has_passed(volume->space, pointer))
            continue;
        status = asm_audit_twins(volume->space, walk->task->task, walk->audit, pointer);
        if (first >= end) {
            audit_fault(walk->audit, "there is a record past the end of the file");
            continue;
        }
        firsts[listed] = first;
        list[listed] = (struct asm_record){pointer, .into = bytes + listed * volume->record_size};
        listed++;
    }
    if (status == STATUS_OK && listed > 0)
        status = task_check_wanted(walk->task->task);
    if (status == STATUS_OK)
        status = read_list(walk, list, listed);
    for (size_t i = 0; i < listed && status == STATUS_OK; i++) {
        const uint64_t flaws = walk->damaged + walk->audit->faults;

        if (list[i].status != STATUS_OK)
            continue;
        status = audit_contents(walk, list[i].from, level, firsts[i]);
        if (walk->damaged + walk->audit->faults == flaws)
            asm_audit_pass(volume->space, list[i].pointer);
    }
    free(bytes);
    return status;
}

static enum status audit_fit(struct fosm_task *task, struct fosm_file *file, struct audit *audit)
{
    struct fit_audit walk = {.task = task, .file = file, .audit = audit};
    const uint64_t faults = audit->faults;

    TRY(audit_slots(&walk, file->state.root, ROOT_SLOTS, file->state.height, 0));
    if (walk.damaged == 1)
        audit_fault(audit, "%s", walk.first_damage);
    else if (walk.damaged > 1)
        audit_fault(audit, "%s, and %" PRIu64 " more", walk.first_damage, walk.damaged - 1);
    else if (audit->faults == faults && !audit->snapshot && walk.records != file->state.records)
        audit_fault(audit, "has %" PRIu64 " records, but its descriptor says %" PRIu64,
                    walk.records, file->state.records);
    return STATUS_OK;
}

/* ---- The tree. The first fault ends this walk, as STATUS_DAMAGED. ---- */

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
    fit_unpin(buffer);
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

static enum status audit_tree(struct tree tree, struct audit *audit)
{
    struct tree_audit walk = {.tree = tree, .seen = calloc((size_t)tree_pages(tree) / 8 + 1, 1)};

    if (!walk.seen)
        return STATUS_NO_MEMORY;

    const enum status status = walk_tree(&walk);
    free(walk.seen);
    return audit_damage(audit, tree.task->task, status);
}

enum status fosm_audit_file(struct fosm_task *task, struct fosm_file *file, struct audit *audit)
{
    const uint64_t faults = audit->faults;

    if (file_is_inline(&file->state))
        return STATUS_OK;
    TRY(audit_fit(task, file, audit));
    if (file->state.organization == ORGANIZATION_DIRECT || audit->faults > faults ||
        audit->snapshot)
        return STATUS_OK;
    return audit_tree((struct tree){task, file}, audit);
}

enum status fosm_audit_begin(struct fosm_task *task, struct audit *audit)
{
    return asm_audit_begin(task->fosm->store, task->task, audit);
}

enum status fosm_audit_end(struct fosm_task *task, struct audit *audit)
{
    return asm_audit_end(task->fosm->store, task->task, audit);
}
