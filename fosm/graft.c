/*
 * Altering a File Index Table within a change: growing it, and cutting parts away.
 *
 * No change frees more than a bounded number of records, since it must list them all. What is too
 * large for that is grafted whole onto a scrap file, which is then shed a part at a time. What
 * is grafted is not read here: the caller has counted its records beforehand.
 */
#include "internal.h"

#define BULKY_RECORDS        4096
#define BULKY_SPARSE_RECORDS 64 /* in a longer file, where each may have a section of its own */
#define SHED_SECTIONS        16 /* freed by one step, with all their records */

static enum status own(struct fosm_task *task, struct fosm_file *file, uint8_t *slot,
                       uint32_t level, struct buffer **out)
{
    const struct asm_pointer pointer = asm_pointer_decode(slot);
    struct buffer *old = NULL;

    if (!pointer_is_hole(pointer))
        TRY(fit_fetch(task, file, pointer, level, &old));
    return change_own(task, file, slot, level, old, out);
}

/* Adds a level: the root's slots become the first of a new section. */
static enum status heighten(struct fosm_task *task, struct fosm_file *file)
{
    struct file_state *state = &file->state;
    uint8_t root[ROOT_SIZE] = {0};

    if (state->height == file->volume->height_max)
        return STATUS_TOO_LARGE;
    if (!bytes_are_zero(state->root, ROOT_SIZE)) {
        struct buffer *section;
        TRY(change_own(task, file, root, state->height + 1, NULL, &section));
        memcpy(section->bytes, state->root, ROOT_SIZE);
        memcpy(state->root, root, ROOT_SIZE);
    }
    state->height++;
    return STATUS_OK;
}

enum status fit_own_slot(struct fosm_task *task, struct fosm_file *file, uint32_t level,
                         uint64_t index, uint8_t **slot)
{
    const uint64_t *spans = file->volume->spans;

    change_join(task, file);
    while (file->state.height < level || index / spans[file->state.height] >= ROOT_SLOTS)
        TRY(heighten(task, file));
    *slot = slot_at(file->state.root, index / spans[file->state.height]);
    for (uint32_t at = file->state.height; at > level; at--) {
        struct buffer *section;
        TRY(own(task, file, *slot, at, &section));
        *slot = slot_at(section->bytes, index % spans[at] / spans[at - 1]);
    }
    return STATUS_OK;
}

enum status fit_own_record(struct fosm_task *task, struct fosm_file *file, uint64_t index,
                           bool keep, struct buffer **out)
{
    uint8_t *slot;

    TRY(fit_own_slot(task, file, 0, index, &slot));
    return keep ? own(task, file, slot, 0, out) : change_own(task, file, slot, 0, NULL, out);
}

/* ---- Cutting ---- */

struct cut {
    struct fosm_task *task;
    struct fosm_file *file;
    struct fosm_file *scrap;
    uint64_t from;
    uint64_t to;
    uint64_t *freed;  /* counts the records in the range that are not grafted */
    bool past_damage; /* a damaged section is freed, and what is beneath it abandoned */
};

static enum status graft(const struct cut *cut, struct asm_pointer pointer, uint32_t level,
                         uint64_t first)
{
    uint8_t *slot;

    TRY(fit_own_slot(cut->task, cut->scrap, level, first, &slot));
    asm_pointer_encode(slot, pointer);
    cut->scrap->state.length = MAX_OF(cut->scrap->state.length, cut->file->state.length);
    return STATUS_OK;
}

/*
 * Gives up everything at and beneath a pointer, whose first logical record is `first`. Damage may
 * make it abandon records, but never a dirty buffer, which nothing could then write or drop.
 */
static enum status remove_tree(const struct cut *cut, struct asm_pointer pointer, uint32_t level,
                               uint64_t first)
{
    const struct volume *volume = cut->file->volume;
    const bool must_go = cut->past_damage && pointer_is_provisional(pointer);
    struct buffer *section;

    if (pointer_is_hole(pointer))
        return STATUS_OK;
    if (cut->file->state.records == 0 && !must_go)
        return cut->past_damage ? STATUS_OK : FILE_DAMAGED(cut->task, "a wrong count of records");
    if (level == 0)
        return change_discard(cut->task, cut->file, pointer, level);
    if (cut->scrap && pointer.address != 0)
        return graft(cut, pointer, level, first);

    enum status status = fit_fetch(cut->task, cut->file, pointer, level, &section);
    if (status == STATUS_OK) {
        for (uint32_t i = 0; i < volume->fanout && status == STATUS_OK; i++) {
            status = remove_tree(cut, asm_pointer_decode(slot_at(section->bytes, i)), level - 1,
                                 first + i * volume->spans[level - 1]);
            if (status == STATUS_DAMAGED && must_go)
                status = STATUS_OK;
        }
        fit_unpin(section);
    }
    if (status != STATUS_DAMAGED || !cut->past_damage)
        TRY(status);
    return change_discard(cut->task, cut->file, pointer, level);
}

static enum status clear_slot(const struct cut *cut, uint8_t *slot, uint32_t level, uint64_t first)
{
    TRY(remove_tree(cut, asm_pointer_decode(slot), level, first));
    memset(slot, 0, ASM_POINTER_SIZE);
    return STATUS_OK;
}

/* A section without slots is not kept. */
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
        TRY(own(cut->task, cut->file, slot, level, &section));
        TRY(cut_slots(cut, section->bytes, cut->file->volume->fanout, level - 1, first));
        TRY(prune(cut, slot, level, section));
    }
    return STATUS_OK;
}

enum status fit_cut(struct fosm_task *task, struct fosm_file *file, struct record_range range,
                    const struct fosm_orphan *scrap)
{
    uint64_t freed = 0;
    struct fosm_file *taker = scrap ? scrap->file : NULL;
    const struct cut cut = {task, file, taker, range.from, range.to, &freed, .past_damage = false};

    change_join(task, file);
    TRY(cut_slots(&cut, file->state.root, ROOT_SLOTS, file->state.height, 0));
    if (scrap && scrap->records > freed) {
        const uint64_t grafted = scrap->records - freed;

        if (grafted > file->state.records)
            return FILE_DAMAGED(task, "a wrong count of records");
        file->state.records -= grafted;
        scrap->file->state.records += grafted;
    }
    if (bytes_are_zero(file->state.root, ROOT_SIZE))
        file->state.height = 0;
    return STATUS_OK;
}

/* ---- Shedding ---- */

bool fosm_is_large(const struct fosm_file *file)
{
    const bool is_long = file->state.length / file->volume->record_size > BULKY_RECORDS;

    return file->state.records > (is_long ? BULKY_SPARSE_RECORDS : BULKY_RECORDS);
}

/* Frees the last few sections of the lowest level. */
static enum status shed_slots(const struct cut *cut, uint8_t *slots, uint32_t count, uint32_t level)
{
    for (uint32_t i = count, freed = 0; i-- > 0 && freed < SHED_SECTIONS;) {
        uint8_t *slot = slot_at(slots, i);
        struct buffer *section;

        if (level <= 1 || pointer_is_hole(asm_pointer_decode(slot))) {
            freed += !pointer_is_hole(asm_pointer_decode(slot));
            TRY(clear_slot(cut, slot, level, 0));
            continue;
        }

        const enum status status = own(cut->task, cut->file, slot, level, &section);
        if (status == STATUS_DAMAGED)
            return clear_slot(cut, slot, level, 0);
        TRY(status);
        TRY(shed_slots(cut, section->bytes, cut->file->volume->fanout, level - 1));
        return prune(cut, slot, level, section);
    }
    return STATUS_OK;
}

enum status fosm_free_some(struct fosm_task *task, struct fosm_file *file)
{
    const struct cut cut = {task, file, .past_damage = true};
    struct file_state *state = &file->state;

    change_join(task, file);
    if (fosm_is_large(file)) {
        state->organization = ORGANIZATION_DIRECT;
        state->entries = state->content = state->free_page = 0;
        TRY(shed_slots(&cut, state->root, ROOT_SLOTS, state->height));
        if (!bytes_are_zero(state->root, ROOT_SIZE))
            return STATUS_OK;
    }
    for (uint32_t i = 0; i < ROOT_SLOTS && !file_is_inline(state); i++)
        TRY(clear_slot(&cut, slot_at(state->root, i), state->height, 0));
    file->abandoned += state->records;
    *state = (struct file_state){0};
    return STATUS_OK;
}
