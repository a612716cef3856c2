/*
 * Tables: direct files that are patched in place while a commit is being written out, such as the
 * file of descriptors. What can fail is done beforehand, by making the record dirty.
 */
#include "fosm/change.h"
#include "fosm/direct.h"
#include "fosm/fit.h"
#include "fosm/fit_update.h"

static enum status own_table_record(struct fosm_task *task, struct fosm_file *table, uint64_t index)
{
    struct buffer *buffer;

    TRY(direct_extend(task, table, (index + 1) * table->volume->record_size));
    TRY(fit_own_record(task, table, index, true, &buffer));
    return fosm_confirm(task);
}

enum status fosm_prepare_patch(struct fosm_task *task, struct fosm_file *table, uint64_t offset)
{
    const uint64_t index = offset / table->volume->record_size;
    struct fosm_task inner;
    struct found found;

    assert(table->class == FOSM_TABLE);
    TRY(fit_find(task, table, index, 1, FETCH_EXACTLY, &found));
    buffer_unpin(found.buffer);
    if (pointer_is_provisional(found.pointer))
        return STATUS_OK;

    change_init(&inner, task->fosm, task->task);
    inner.purpose = task->purpose;
    const enum status status = own_table_record(&inner, table, index);
    if (status == STATUS_OK)
        fosm_keep(&inner);
    else
        fosm_undo(&inner);
    change_destroy(&inner);
    return status;
}

uint8_t *fosm_patch(struct fosm_file *table, uint64_t offset)
{
    const struct volume *volume = table->volume;
    struct bct *bct = &volume->fosm->bct;
    uint64_t index = offset / volume->record_size;
    uint8_t *bytes = table->state.root;

    disable_enter(&bct->disable);
    for (uint32_t level = table->state.height + 1; level-- > 0; index %= volume->spans[level]) {
        const struct asm_pointer pointer =
            asm_pointer_decode(slot_at(bytes, index / volume->spans[level]));
        assert(pointer_is_provisional(pointer));
        bytes = bct_find(bct, name_in(table, pointer, level))->bytes;
    }
    disable_leave(&bct->disable);
    return bytes + offset % volume->record_size;
}
