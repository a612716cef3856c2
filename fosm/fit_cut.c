/*
 * Removing records from a File Index Table: cutting a range out, and freeing a whole file.
 *
 * A change must list every record that it frees, so it frees only a bounded number. Subtrees that
 * are too large for that are moved whole to an orphan file, which is then freed in steps. A subtree
 * that moves is not read here: the caller has counted its records beforehand.
 */
#include "fosm/fit_cut.h"

#include "fosm/change.h"
#include "fosm/fit_update.h"

#define LARGE_RECORDS        4096
#define LARGE_SPARSE_RECORDS 64 /* in a longer file, where each may have a section of its own */
#define STEP_SECTIONS        16 /* freed by one step, with all their records */

/* ---- Cutting ---- */

struct cut {
    struct fosm_task *task;
    struct fosm_file *file;
    struct fosm_file *orphan;
    uint64_t from;
    uint64_t to;
    uint64_t *freed;   /* counts the records in the range that are not moved */
    bool skips_damage; /* a damaged section is freed, and what is beneath it abandoned */
};

static enum status move_subtree(const struct cut *cut, struct asm_pointer pointer, uint32_t level,
                                uint64_t first)
{
    uint8_t *slot;

    TRY(fit_own_slot(cut->task, cut->orphan, level, first, &slot));
    cut->orphan->state.base = cut->file->state.base;
    asm_pointer_encode(slot, pointer);
    cut->orphan->state.length = MAX_OF(cut->orphan->state.length, cut->file->state.length);
    return STATUS_OK;
}

/*
 * Frees everything at and beneath a pointer, whose first logical record is `first`. Damage may
 * make it abandon records, but never a dirty buffer, which nothing could then write or drop.
 */
static enum status remove_tree(const struct cut *cut, struct asm_pointer pointer, uint32_t level,
                               uint64_t first)
{
    const struct volume *volume = cut->file->volume;
    const bool must_go = cut->skips_damage && pointer_is_provisional(pointer);
    struct buffer *section;

    if (pointer_is_hole(pointer))
        return STATUS_OK;
    if (cut->file->state.records == 0 && !must_go)
        return cut->skips_damage ? STATUS_OK : FILE_DAMAGED(cut->task, "a wrong count of blocks");
    if (level == 0)
        return change_discard(cut->task, cut->file, pointer, level);
    if (cut->orphan && pointer.address != 0)
        return move_subtree(cut, pointer, level, first);

    enum status status = fit_fetch(cut->task, cut->file, pointer, level, &section);
    if (status == STATUS_OK) {
        for (uint32_t i = 0; i < volume->fanout && status == STATUS_OK; i++) {
            status = remove_tree(cut, asm_pointer_decode(slot_at(section->bytes, i)), level - 1,
                                 first + i * volume->spans[level - 1]);
            if (status == STATUS_DAMAGED && must_go)
                status = STATUS_OK;
        }
        buffer_unpin(section);
    }
    if (status != STATUS_DAMAGED || !cut->skips_damage)
        TRY(status);
    return change_discard(cut->task, cut->file, pointer, level);
}

static enum status clear_slot(const struct cut *cut, uint8_t *slot, uint32_t level, uint64_t first)
{
    TRY(remove_tree(cut, asm_pointer_decode(slot), level, first));
    memset(slot, 0, ASM_POINTER_SIZE);
    return STATUS_OK;
}

/* Frees a section that has only holes left. */
static enum status prune(const struct cut *cut, uint8_t *slot, uint32_t level,
                         const struct buffer *section)
{
    if (!bytes_are_zero(section->bytes, section->size))
        return STATUS_OK;
    TRY(change_discard(cut->task, cut->file, asm_pointer_decode(slot), level));
    memset(slot, 0, ASM_POINTER_SIZE);
    return STATUS_OK;
}

static enum status cut_slots(const struct cut *cut, uint8_t *slots, uint32_t count, uint32_t level,
                             uint64_t first)
{
    const uint64_t span = cut->file->volume->spans[level];

    for (uint32_t i = 0; i < count && first < cut->to; i++, first += span) {
        uint8_t *slot = slot_at(slots, i);
        struct buffer *section;

        if (first + span <= cut->from || pointer_is_hole(asm_pointer_decode(slot)))
            continue;
        if (cut->from <= first && first + span <= cut->to) {
            const uint64_t before = cut->file->state.records;

            TRY(clear_slot(cut, slot, level, first));
            *cut->freed += before - cut->file->state.records;
            continue;
        }
        TRY(fit_own(cut->task, cut->file, slot, level, &section));
        TRY(cut_slots(cut, section->bytes, cut->file->volume->fanout, level - 1, first));
        TRY(prune(cut, slot, level, section));
    }
    return STATUS_OK;
}

enum status fit_cut(struct fosm_task *task, struct fosm_file *file, struct record_range range,
                    const struct fosm_orphan *orphan)
{
    uint64_t freed = 0;
    struct fosm_file *taker = orphan ? orphan->file : NULL;
    const struct cut cut = {task, file, taker, range.from, range.to, &freed, .skips_damage = false};

    change_join(task, file);
    TRY(cut_slots(&cut, file->state.root, ROOT_SLOTS, file->state.height, 0));
    if (orphan && orphan->records > freed) {
        const uint64_t moved = orphan->records - freed;

        if (moved > file->state.records)
            return FILE_DAMAGED(task, "a wrong count of blocks");
        file->state.records -= moved;
        orphan->file->state.records += moved;
    }
    if (bytes_are_zero(file->state.root, ROOT_SIZE))
        file->state.height = 0;
    return STATUS_OK;
}

/* ---- Freeing in steps ---- */

bool fosm_is_large(const struct fosm_file *file)
{
    const bool is_long = file->state.length / file->volume->record_size > LARGE_RECORDS;

    return file->state.records > (is_long ? LARGE_SPARSE_RECORDS : LARGE_RECORDS);
}

/* Frees the last few sections of the lowest level. */
static enum status free_last_slots(const struct cut *cut, uint8_t *slots, uint32_t count,
                                   uint32_t level)
{
    for (uint32_t i = count, freed = 0; i-- > 0 && freed < STEP_SECTIONS;) {
        uint8_t *slot = slot_at(slots, i);
        struct buffer *section;

        if (level <= 1 || pointer_is_hole(asm_pointer_decode(slot))) {
            freed += !pointer_is_hole(asm_pointer_decode(slot));
            TRY(clear_slot(cut, slot, level, 0));
            continue;
        }

        const enum status status = fit_own(cut->task, cut->file, slot, level, &section);
        if (status == STATUS_DAMAGED)
            return clear_slot(cut, slot, level, 0);
        TRY(status);
        TRY(free_last_slots(cut, section->bytes, cut->file->volume->fanout, level - 1));
        return prune(cut, slot, level, section);
    }
    return STATUS_OK;
}

enum status fosm_free_some(struct fosm_task *task, struct fosm_file *file)
{
    const struct cut cut = {task, file, .skips_damage = true};
    struct file_state *state = &file->state;

    change_join(task, file);
    if (fosm_is_large(file)) {
        state->organization = ORGANIZATION_DIRECT;
        state->entries = state->content = state->free_page = 0;
        TRY(free_last_slots(&cut, state->root, ROOT_SLOTS, state->height));
        if (!bytes_are_zero(state->root, ROOT_SIZE))
            return STATUS_OK;
    }
    for (uint32_t i = 0; i < ROOT_SLOTS && !file_is_inline(state); i++)
        TRY(clear_slot(&cut, slot_at(state->root, i), state->height, 0));
    file->abandoned += state->records;
    *state = (struct file_state){0};
    return STATUS_OK;
}
