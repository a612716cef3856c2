/*
 * Clones. A clone starts with its base's root, and copy-on-write does the rest: change.c releases
 * nothing that is borrowed. Records never move within a file, so what a user still shares with its
 * base is found by looking at the same slot in both.
 */
#include "fosm/change.h"
#include "fosm/fit.h"
#include "fosm/fit_update.h"

#define ABSORB_RECORDS 16384 /* freed by one change */
#define SHED_RECORDS   2048
#define SECTION_COST   16 /* in records, since it must be read and written */

void fosm_set_base(struct fosm_file *file, struct fosm_base base)
{
    file->state.base = base;
}

/* A section is at least as new as all beneath it. UINT64_MAX: something is not written yet. */
static uint64_t newest_generation(const struct file_state *state)
{
    uint64_t newest = 0;

    for (size_t i = 0; i < ROOT_SLOTS && !file_is_inline(state); i++) {
        const struct asm_pointer pointer = asm_pointer_decode(state->root + i * ASM_POINTER_SIZE);

        newest = MAX_OF(newest, pointer_is_provisional(pointer) ? UINT64_MAX : pointer.generation);
    }
    return newest;
}

/* Its generation is all that tells a base's record from one that a user writes later. */
enum fosm_cloning fosm_cloning(const struct fosm_file *file)
{
    const uint64_t newest = newest_generation(&file->state);

    if (newest <= file->state.base.generation)
        return FOSM_CLONE_NOW;
    return asm_is_sealed(file->volume->space, newest) ? FOSM_CLONE_WITH_BASE
                                                      : FOSM_CLONE_AFTER_COMMIT;
}

void fosm_make_base(struct fosm_task *task, struct fosm_file *file, struct fosm_file *base,
                    struct fosm_base name)
{
    assert(base->volume == file->volume && base->state.length == 0 &&
           fosm_cloning(file) == FOSM_CLONE_WITH_BASE);
    change_join(task, file);
    change_join(task, base);
    base->state = file->state;
    base->state.organization = ORGANIZATION_DIRECT; /* it will be no tree once it has shed some */
    base->state.entries = base->state.content = base->state.free_page = 0;
    file->state.base = (struct fosm_base){
        newest_generation(&file->state), name.index, name.key,
        (uint32_t)MIN_OF(MAX_OF(base->state.records, base->state.base.records), UINT32_MAX)};
}

void fosm_clone(struct fosm_task *task, const struct fosm_file *file, struct fosm_file *clone)
{
    assert(clone->volume == file->volume && clone->state.length == 0 &&
           fosm_cloning(file) == FOSM_CLONE_NOW);
    change_join(task, clone);
    clone->state = file->state;
}

/* ---- Counting ---- */

enum status fosm_count_borrowed(struct fosm_task *task, struct fosm_file *file, uint64_t *bytes)
{
    const struct file_state *state = &file->state;
    const uint32_t record_size = file->volume->record_size;
    uint64_t owned = state->base.index == 0 ? state->records : 0;
    uint32_t level = state->height;

    /* Each slot is visited once, parents first. */
    for (uint64_t offset = 0; offset < state->length && owned < state->records;) {
        struct subtree found;

        TRY(fit_find_subtree(task, file, offset / record_size, level, &found));

        const bool is_own = !pointer_is_hole(found.pointer) && !is_borrowed(file, found.pointer);

        owned += is_own;
        if (is_own && found.level > 0) {
            level = found.level - 1;
            continue;
        }
        offset = found.end;
        level = found.level;
        while (level < state->height && offset / record_size % file->volume->spans[level + 1] == 0)
            level++;
    }
    *bytes = (state->records - owned) * record_size;
    return STATUS_OK;
}

/* ---- Freeing what a base's last user has overwritten ---- */

struct sweep {
    struct fosm_task *task;
    struct fosm_file *user;
    struct fosm_file *base;
    bool keeps_base;   /* so its sections are rewritten, not freed */
    uint64_t position; /* the logical records before it are done */
    uint64_t budget;
};

static enum status is_unreached(const struct sweep *sweep, struct asm_pointer pointer,
                                uint32_t level, uint64_t first, bool *answer)
{
    struct subtree theirs;

    *answer = false;
    if (pointer_is_hole(pointer) || is_borrowed(sweep->base, pointer))
        return STATUS_OK;
    TRY(fit_find_subtree(sweep->task, sweep->user, first, level, &theirs));
    *answer = pointer.address == 0 || theirs.pointer.address != pointer.address;
    return STATUS_OK;
}

static enum status sweep_slots(struct sweep *sweep, uint8_t *slots, uint32_t count, uint32_t level,
                               uint64_t first);

/* Sets `*is_needed` if the base keeps something beneath the section. */
static enum status sweep_section(struct sweep *sweep, uint8_t *slot, uint32_t level, uint64_t first,
                                 bool *is_needed)
{
    const uint32_t fanout = sweep->base->volume->fanout;
    struct buffer *section;

    if (sweep->keeps_base) {
        TRY(fit_own(sweep->task, sweep->base, slot, level, &section));
        TRY(sweep_slots(sweep, section->bytes, fanout, level - 1, first));
        *is_needed = !bytes_are_zero(section->bytes, section->size);
        sweep->budget = less_or_zero(sweep->budget, SECTION_COST);
        return STATUS_OK;
    }

    enum status status =
        fit_fetch(sweep->task, sweep->base, asm_pointer_decode(slot), level, &section);

    /* The user will own all that it reaches beneath the damage. Nothing reaches the rest. */
    if (status == STATUS_DAMAGED) {
        sweep->base->abandoned = sweep->base->state.records;
        return STATUS_OK;
    }
    TRY(status);
    status = sweep_slots(sweep, section->bytes, fanout, level - 1, first);
    buffer_unpin(section);
    return status;
}

static enum status sweep_slots(struct sweep *sweep, uint8_t *slots, uint32_t count, uint32_t level,
                               uint64_t first)
{
    const uint64_t span = sweep->base->volume->spans[level];

    for (uint32_t i = 0; i < count && sweep->budget > 0; i++, first += span) {
        uint8_t *slot = slot_at(slots, i);
        bool is_needed = false;
        bool is_due = false;

        if (first + span > sweep->position)
            TRY(is_unreached(sweep, asm_pointer_decode(slot), level, first, &is_due));
        if (!is_due)
            continue;
        if (level > 0)
            TRY(sweep_section(sweep, slot, level, first, &is_needed));
        if (!is_needed) {
            TRY(change_discard(sweep->task, sweep->base, asm_pointer_decode(slot), level));
            sweep->budget = less_or_zero(sweep->budget, 1);
        }
        if (!is_needed && sweep->keeps_base)
            memset(slot, 0, ASM_POINTER_SIZE);
        if (level == 0 || sweep->budget > 0)
            sweep->position = first + span;
    }
    return STATUS_OK;
}

static enum status sweep_base(struct sweep *sweep)
{
    struct file_state *state = &sweep->base->state;

    if (file_is_inline(state) || file_is_inline(&sweep->user->state))
        return FILE_DAMAGED(sweep->task, "a clone or its base is too short to have blocks");
    change_join(sweep->task, sweep->base);
    return sweep_slots(sweep, state->root, ROOT_SLOTS, state->height, 0);
}

enum status fosm_absorb(struct fosm_task *task, struct fosm_file *user, struct fosm_file *base)
{
    struct sweep sweep = {task, user, base, .budget = ABSORB_RECORDS};

    TRY(sweep_base(&sweep));
    if (sweep.budget == 0)
        return STATUS_LIMIT;
    change_join(task, user);
    user->state.base = base->state.base;
    base->state = (struct file_state){0};
    return STATUS_OK;
}

enum status fosm_shed(struct fosm_task *task, struct fosm_file *user, struct fosm_file *base,
                      uint64_t *position)
{
    struct sweep sweep = {task, user, base, .keeps_base = true, *position, SHED_RECORDS};

    TRY(sweep_base(&sweep));
    *position = sweep.budget == 0 ? sweep.position : UINT64_MAX;
    return STATUS_OK;
}
