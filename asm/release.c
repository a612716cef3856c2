/* Releasing records: to free space or, if a snapshot reaches them, to a dead list. */
#include "asm/alloc/space.h"
#include "asm/snapshots/dead_list.h"

bool asm_is_sealed(const struct asm_volume *volume, uint64_t generation)
{
    return generation < volume->store->generation;
}

bool asm_is_in_snapshot(const struct asm_volume *volume, uint64_t generation)
{
    return volume->snapshot_generation != 0 && generation <= volume->snapshot_generation;
}

enum status asm_prepare_release(struct asm_volume *volume, struct task *task,
                                struct asm_extent extent, bool continues)
{
    disable_enter(&volume->store->disable);
    enum status status = space_check_extent(volume, task, extent);
    if (status == STATUS_OK && !asm_is_in_snapshot(volume, extent.generation))
        status = space_prepare_release(volume, task, extent);
    else if (status == STATUS_OK && !continues)
        status = dead_prepare(volume, task);
    disable_leave(&volume->store->disable);
    return status;
}

void asm_release(struct asm_volume *volume, struct asm_extent extent)
{
    disable_enter(&volume->store->disable);
    (asm_is_in_snapshot(volume, extent.generation) ? dead_add : space_release)(volume, extent);
    disable_leave(&volume->store->disable);
}
