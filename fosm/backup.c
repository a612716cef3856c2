/*
 * The FOSM's part of a backup: the records of a file that are newer than the last one.
 *
 * A section is at least as new as all that is beneath it, so the walk stops at the first old one.
 */
#include "internal.h"

struct walk {
    const struct volume *volume;
    struct task *task;
    uint64_t since;
    struct fosm_record_reader *reader;
};

static enum status copy_slots(const struct walk *walk, const uint8_t *slots, uint32_t count,
                              uint32_t level, uint64_t first)
{
    const struct volume *volume = walk->volume;
    struct asm_record list[ASM_RECORD_MAX / ASM_POINTER_SIZE];
    uint64_t firsts[COUNT_OF(list)];
    size_t listed = 0;

    for (size_t i = 0; i < count; i++, first += volume->spans[level]) {
        list[listed].pointer = asm_pointer_decode(slots + i * ASM_POINTER_SIZE);
        if (list[listed].pointer.address != 0 && list[listed].pointer.generation > walk->since)
            firsts[listed++] = first;
    }
    if (listed == 0)
        return STATUS_OK;

    uint8_t *bytes = malloc(listed * volume->record_size);

    if (!bytes)
        return STATUS_NO_MEMORY;
    for (size_t i = 0; i < listed; i++)
        list[i].into = bytes + i * volume->record_size;

    enum status status = asm_backup_copy(volume->space, walk->task, list, listed);

    for (size_t i = 0; i < listed && status == STATUS_OK; i++) {
        if (level > 0)
            status = copy_slots(walk, list[i].from, volume->fanout, level - 1, firsts[i]);
        else if (walk->reader)
            status = walk->reader->read(walk->reader, firsts[i], list[i].from);
    }
    free(bytes);
    return status;
}

enum status fosm_backup_file(struct fosm *view, struct task *task, uint16_t volume,
                             const uint8_t state[FOSM_STATE_SIZE], uint64_t since,
                             struct fosm_record_reader *reader)
{
    const struct walk walk = {&view->volumes[volume], task, since, reader};
    enum status status = STATUS_OK;
    struct fosm_file *file;

    TRY(fosm_file_open(view, task, volume, FOSM_ORDINARY, state, &file));
    if (!file_is_inline(&file->state))
        status = copy_slots(&walk, file->state.root, ROOT_SLOTS, file->state.height, 0);
    fosm_file_close(file);
    return status;
}

void fosm_backup_prepare(struct fosm *fosm)
{
    asm_backup_prepare(fosm->store);
}

void fosm_backup_announce(struct fosm *view)
{
    asm_backup_announce(view->store);
}

enum status fosm_backup(struct fosm *view, struct task *task, struct backup *backup,
                        struct fosm_tree_copier *copier)
{
    TRY(asm_backup_begin(view->store, task, backup));
    for (uint16_t number = 0; number < STORE_VOLUMES_MAX; number++) {
        const struct asm_volume *volume = view->volumes[number].space;
        uint8_t anchor[ASM_ANCHOR_SIZE];
        uint64_t since;

        for (size_t n = 0; volume && asm_backup_tree(volume, n, anchor, &since); n++)
            TRY(copier->copy(copier, number, anchor, since));
    }
    return asm_backup_finish(view->store, task);
}
