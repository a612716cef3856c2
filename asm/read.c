/* Reading physical records. Each is verified against the checksum in its pointer. */
#include "asm/checksum.h"
#include "asm/core.h"
#include "asm/staging_log.h"

#include <inttypes.h>

static enum status damaged(const struct asm_volume *volume, struct task *task, uint64_t address,
                           const char *how)
{
    return TASK_FAIL(task, STATUS_DAMAGED, "damaged: block %" PRIu64 " of volume %s %s", address,
                     volume->label.name, how);
}

static enum status read_list(struct asm_volume *volume, struct task *task, struct asm_record *list,
                             size_t count)
{
    const uint64_t end = dsm_geometry(volume->drive).records;
    struct dsm_record records[ASM_LIST_MAX];
    enum status status = STATUS_OK;

    assert(count <= ASM_LIST_MAX);
    /* A pointer that leads nowhere reads a label instead, and is refused below. */
    for (size_t i = 0; i < count; i++) {
        const uint64_t address = list[i].pointer.address;
        records[i] = (struct dsm_record){address < end ? address : 0, .into = list[i].into};
    }

    TRACE(task, "ASM", "read and verify on volume %s: blocks %zu", volume->label.name, count);
    enum status moved = staging_locate(volume_origin(volume), task, records, count);

    if (moved == STATUS_OK)
        moved = dsm_allow_defects(dsm_read(volume->drive, task, records, count));
    /* Backwards, so that the first failure is the one explained. */
    for (size_t i = count; i-- > 0;) {
        const uint64_t address = list[i].pointer.address;
        if (moved != STATUS_OK)
            list[i].status = moved;
        else if (records[i].address < LABEL_RECORDS)
            list[i].status = damaged(volume, task, address, "does not exist");
        else if (records[i].defective)
            list[i].status = damaged(volume, task, address, "cannot be read");
        else if (checksum_of(list[i].into, volume->record_size) != list[i].pointer.checksum)
            list[i].status = damaged(volume, task, address, "fails its checksum");
        else
            list[i].status = STATUS_OK;
        if (list[i].status != STATUS_OK)
            status = list[i].status;
    }
    return status;
}

enum status asm_read(struct asm_volume *volume, struct task *task, struct asm_record *list,
                     size_t count)
{
    enum status status = read_list(volume, task, list, count);

    if (!status_is_loss(status))
        return status;
    status = STATUS_OK;
    for (size_t i = 0; i < count; i++) {
        struct asm_record twin = {asm_pointer_copy(list[i].pointer, 1), .into = list[i].into};
        struct task quiet = task_child(task);

        if (status_is_loss(list[i].status) && list[i].pointer.twin != 0 &&
            read_list(volume, &quiet, &twin, 1) == STATUS_OK)
            list[i].status = STATUS_OK;
        if (status == STATUS_OK)
            status = list[i].status;
    }
    if (status != STATUS_OK)
        return status;
    if (!volume->store->options.read_only && !atomic_exchange(&volume->has_read_twin, true))
        notify(volume->store->options.notifier,
               "volume %s has a damaged block whose twin is sound; 'penta scrub' mends it",
               volume->label.name);
    task_reset(task);
    return STATUS_OK;
}
