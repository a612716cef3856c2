/* Copy-on-write of a path from the root of a File Index Table, which grows taller as needed. */
#include "fosm/fit_update.h"

#include "fosm/change.h"
#include "fosm/fit.h"

enum status fit_own(struct fosm_task *task, struct fosm_file *file, uint8_t *slot, uint32_t level,
                    struct buffer **out)
{
    const struct asm_pointer pointer = asm_pointer_decode(slot);
    struct buffer *old = NULL;

    if (!pointer_is_hole(pointer))
        TRY(fit_fetch(task, file, pointer, level, &old));
    return change_own(task, file, slot, level, old, out);
}

/* Adds a level: the root's slots become the first of a new section. */
static enum status add_level(struct fosm_task *task, struct fosm_file *file)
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
        TRY(add_level(task, file));
    *slot = slot_at(file->state.root, index / spans[file->state.height]);
    for (uint32_t at = file->state.height; at > level; at--) {
        struct buffer *section;
        TRY(fit_own(task, file, *slot, at, &section));
        *slot = slot_at(section->bytes, index % spans[at] / spans[at - 1]);
    }
    return STATUS_OK;
}

enum status fit_own_record(struct fosm_task *task, struct fosm_file *file, uint64_t index,
                           bool keep, struct buffer **out)
{
    uint8_t *slot;

    TRY(fit_own_slot(task, file, 0, index, &slot));
    return keep ? fit_own(task, file, slot, 0, out) : change_own(task, file, slot, 0, NULL, out);
}
