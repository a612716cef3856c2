/*
 * The commit: makes a sealed generation durable. The order is what makes it atomic:
 *
 *   system volume:   flush ----------> label, flush | committed
 *   other volumes:   label, flush --/               | the same label, over the old one
 *
 * The system volume's label commits the whole store, for it leads to the volume table, which names
 * the label of every other volume. Those labels count for nothing until then, so each goes out with
 * its volume's data, under one flush, and all the drives work at once.
 */
#include "asm/commit.h"

#include "asm/alloc/discard.h"
#include "asm/alloc/map_write.h"
#include "asm/alloc/reserve.h"
#include "asm/alloc/space.h"
#include "asm/writable.h"

#include <inttypes.h>

enum status commit_seal_volume(struct asm_volume *volume, struct task *task)
{
    struct asm_store *store = volume->store;
    struct volume_entry *entry = &store->entries[volume->label.number];

    if (!volume->changed)
        return STATUS_OK;
    TRY(map_write(volume, task));
    space_warn_if_low(volume);
    volume->label.generation = store->generation;
    volume->changed = false;
    volume->sealed = volume->label;
    volume->is_sealed = true;
    entry->generation = store->generation;
    if (volume->label.number != 0) {
        entry->checksum = label_checksum(&volume->sealed);
        store->volume_table_changed = true;
    }
    TRACE(task, "ASM", "seal generation %" PRIu64 " of volume %s", store->generation,
          volume->label.name);
    return STATUS_OK;
}

static size_t other_slot(const struct asm_volume *volume)
{
    return (volume->slot + 1) % LABEL_SLOTS;
}

static enum status start_volume(struct asm_volume *volume, struct task *task)
{
    struct label_transfer *transfer = &volume->transfer;

    label_prepare(transfer, &volume->sealed, other_slot(volume));
    TRY(dsm_start(volume->drive, task, DSM_WRITE, transfer->list, COUNT_OF(transfer->list),
                  &volume->writing));
    return dsm_start(volume->drive, task, DSM_FLUSH, NULL, 0, &volume->flushing);
}

/* Waits for a request, if it was started. The first failure is the one that counts. */
static enum status finish_block(struct dsm_block **block, struct task *task, enum status status)
{
    struct task quiet = {0};
    const enum status outcome =
        *block ? dsm_allow_defects(dsm_finish(*block, status == STATUS_OK ? task : &quiet))
               : STATUS_OK;

    *block = NULL;
    return status == STATUS_OK ? outcome : status;
}

/* Flushes all that was written, and the labels of the volumes after the first. */
static enum status flush_volumes(struct asm_volume *const *sealed, size_t count, struct task *task)
{
    enum status status = STATUS_OK;

    for (size_t i = 1; i < count && status == STATUS_OK; i++)
        status = start_volume(sealed[i], task);
    if (status == STATUS_OK)
        status = dsm_flush(sealed[0]->drive, task);
    for (size_t i = 1; i < count; i++) {
        status = finish_block(&sealed[i]->writing, task, status);
        status = finish_block(&sealed[i]->flushing, task, status);
        if (status == STATUS_OK)
            status = label_confirm(&sealed[i]->transfer, sealed[i]->drive, task);
    }
    return status;
}

static enum status commit_volumes(struct asm_volume *const *sealed, size_t count, struct task *task)
{
    struct asm_volume *system = sealed[0];

    TRY(flush_volumes(sealed, count, task));
    TRACE(task, "ASM", "write the label of generation %" PRIu64, system->sealed.generation);
    TRY(label_write(system->drive, task, &system->sealed, other_slot(system)));
    TRY(dsm_flush(system->drive, task));

    /* Overwrite the old labels, so that a stale system image matches none and is refused. */
    for (size_t i = 1; i < count; i++) {
        const enum status status =
            label_write(sealed[i]->drive, task, &sealed[i]->sealed, sealed[i]->slot);

        if (status != STATUS_OK)
            notify(system->store->options.notifier, "%s", task_cause(task, status));
    }
    return STATUS_OK;
}

/* A label that the host had no room for was not written. Otherwise nobody knows what was kept. */
static enum status fail(struct asm_volume *const *sealed, size_t count, struct task *task,
                        enum status status)
{
    bool may_retry = status == STATUS_NO_SPACE;

    for (size_t i = 0; i < count; i++)
        may_retry &= dsm_check_writable(sealed[i]->drive, &(struct task){0}) == STATUS_OK;
    return may_retry ? status : store_stop_if_failed(sealed[0]->store, task, status);
}

enum status asm_commit(struct asm_store *store, struct task *task)
{
    struct asm_volume *sealed[STORE_VOLUMES_MAX];
    size_t count = 0;

    TRY(asm_check_writable(store, task));
    for (size_t i = 0; i < store->volume_count; i++) {
        if (store->volumes[i] && store->volumes[i]->is_sealed)
            sealed[count++] = store->volumes[i];
    }
    assert(count == 0 || sealed[0] == store->volumes[0]);

    const enum status status = count > 0 ? commit_volumes(sealed, count, task) : STATUS_OK;

    if (status != STATUS_OK)
        return fail(sealed, count, task, status);
    store->is_sealed = false;

    disable_enter(&store->disable);
    for (size_t i = 0; i < count; i++) {
        sealed[i]->slot = other_slot(sealed[i]);
        sealed[i]->is_sealed = false;
        space_end_hold(sealed[i], sealed[i]->sealed.generation);
    }
    if (count > 0) {
        store->durable_generation = sealed[0]->sealed.generation;
        store->commits++;
    }
    disable_leave(&store->disable);
    for (size_t i = 0; i < count; i++) {
        discard_released(sealed[i], task);
        dsm_release_room(sealed[i]->drive, space_host_need(sealed[i]));
    }
    return STATUS_OK;
}

void asm_get_anchor(const struct asm_volume *volume, uint8_t anchor[ASM_ANCHOR_SIZE])
{
    memcpy(anchor, volume->label.anchor, ASM_ANCHOR_SIZE);
}

void asm_set_anchor(struct asm_volume *volume, const uint8_t anchor[ASM_ANCHOR_SIZE])
{
    disable_enter(&volume->store->disable);
    volume->changed |= memcmp(volume->label.anchor, anchor, ASM_ANCHOR_SIZE) != 0;
    memcpy(volume->label.anchor, anchor, ASM_ANCHOR_SIZE);
    disable_leave(&volume->store->disable);
}

void asm_use_feature(struct asm_store *store, enum feature feature)
{
    struct asm_volume *system = store->volumes[0];

    disable_enter(&store->disable);
    system->changed |= !((system->label.read_features | system->label.write_features) & feature);
    system->label.read_features |= feature & FEATURES_TO_READ;
    system->label.write_features |= feature & FEATURES_TO_WRITE;
    disable_leave(&store->disable);
}
