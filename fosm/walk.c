/*
 * Walking the records of files for the ASM, which backs them up or rebuilds its bit map from them.
 *
 * A section is at least as new as all that is beneath it, so a walk stops at the first old one.
 */
#include "fosm/core.h"

struct fosm_walk {
    struct fosm *fosm;
    struct task *task;
    uint16_t volume;
    struct asm_visitor *visitor;
    uint64_t since; /* only what later generations wrote is visited */
};

static enum status walk_slots(const struct fosm_walk *walk, struct fosm_record_reader *reader,
                              const uint8_t *slots, uint32_t count, uint32_t level, uint64_t first)
{
    const struct volume *volume = &walk->fosm->volumes[walk->volume];
    const bool has_children = level > 0 || reader;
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

    enum status status = walk->visitor->visit(walk->visitor, list, listed, has_children);

    for (size_t i = 0; i < listed && has_children && status == STATUS_OK; i++) {
        if (list[i].status != STATUS_OK)
            continue;
        status = level > 0
                     ? walk_slots(walk, reader, list[i].from, volume->fanout, level - 1, firsts[i])
                     : reader->read(reader, firsts[i], list[i].from);
    }
    free(bytes);
    return status;
}

enum status fosm_walk_file(const struct fosm_walk *walk, const uint8_t state[FOSM_STATE_SIZE],
                           struct fosm_base base, struct fosm_record_reader *reader)
{
    struct fosm_file *file;
    enum status status =
        fosm_file_open(walk->fosm, walk->task, walk->volume, FOSM_ORDINARY, state, &file);

    if (status == STATUS_DAMAGED && walk->visitor->skips_damage) {
        walk->visitor->has_skipped = true;
        return STATUS_OK;
    }
    TRY(status);

    struct fosm_walk own = *walk;

    own.since = MAX_OF(walk->since, base.generation);
    if (!file_is_inline(&file->state))
        status = walk_slots(&own, reader, file->state.root, ROOT_SLOTS, file->state.height, 0);
    fosm_file_close(file);
    return status;
}

/* ---- The walks ---- */

/* Passes the ASM's anchors on to the layer above. */
struct adapter {
    struct asm_walker walker;
    struct fosm *fosm;
    struct task *task;
    struct fosm_walker *above;
};

static enum status walk_anchor(struct asm_walker *walker, uint16_t volume,
                               const uint8_t anchor[ASM_ANCHOR_SIZE], struct asm_visitor *visitor)
{
    const struct adapter *adapter = CONTAINER_OF(walker, struct adapter, walker);

    return adapter->above->walk(
        adapter->above, volume, anchor,
        &(struct fosm_walk){adapter->fosm, adapter->task, volume, visitor, visitor->since});
}

bool fosm_needs_rebuild(struct fosm *fosm, uint16_t volume)
{
    return asm_needs_rebuild(fosm->volumes[volume].space);
}

enum status fosm_rebuild(struct fosm *fosm, struct task *task, uint16_t volume,
                         struct fosm_walker *walker, bool force)
{
    struct adapter adapter = {{walk_anchor}, fosm, task, walker};

    return asm_rebuild(fosm->volumes[volume].space, task, &adapter.walker, force);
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
                        struct fosm_walker *walker)
{
    struct adapter adapter = {{walk_anchor}, view, task, walker};

    return asm_backup(view->store, task, backup, &adapter.walker);
}
