/*
 * The seal, the first step of a commit: writes all that the ASM has in core, and ends the
 * generation. It overwrites nothing, so each step that fails can be tried again.
 *
 * Writing a table allocates records, so a volume's bit map goes after its tables. The volume table
 * holds the checksums of the other volumes' labels, so the system volume goes last.
 */
#include "asm/alloc/discard.h"
#include "asm/commit.h"
#include "asm/snapshots/catalog.h"
#include "asm/snapshots/dead_list.h"
#include "asm/snapshots/roots.h"
#include "asm/volume_table.h"

/* Within the disable, which it leaves meanwhile. Clears `*changed`, and writes if it was set. */
static enum status write_if(bool *changed,
                            enum status (*write)(struct asm_store *store, struct task *task),
                            struct asm_store *store, struct task *task)
{
    if (!*changed)
        return STATUS_OK;
    *changed = false;
    disable_leave(&store->disable);

    const enum status status = write(store, task);

    disable_enter(&store->disable);
    *changed |= status != STATUS_OK;
    return status;
}

/* Within the disable. */
static enum status seal_volumes(struct asm_store *store, struct task *task)
{
    for (size_t i = 1; i < store->volume_count; i++) {
        if (store->volumes[i])
            TRY(commit_seal_volume(store->volumes[i], task));
    }
    TRY(write_if(&store->volume_table_changed, volume_table_write, store, task));
    if (store->catalog_is_deferred && store->volumes[0]->changed) {
        store->catalog_changed = true;
        store->catalog_is_deferred = false;
    }
    TRY(write_if(&store->catalog_changed, catalog_write, store, task));
    return commit_seal_volume(store->volumes[0], task);
}

static enum status write_snapshot_state(struct asm_store *store, struct task *task)
{
    for (size_t i = 0; i < store->volume_count; i++) {
        if (store->volumes[i]) {
            TRY(dead_write(store->volumes[i], task));
            TRY(roots_write(store->volumes[i], task));
        }
    }
    return STATUS_OK;
}

static enum status seal(struct asm_store *store, struct task *task)
{
    TRY(write_snapshot_state(store, task));
    disable_enter(&store->disable);
    const enum status status = seal_volumes(store, task);
    store->generation += status == STATUS_OK;
    disable_leave(&store->disable);
    store->is_sealed = status == STATUS_OK;
    return status;
}

enum status asm_seal(struct asm_store *store, struct task *task)
{
    TRY(store->is_sealed ? asm_commit(store, task) : asm_check_writable(store, task));
    store->wants_commit = false;

    const enum status status = seal(store, task);

    if (status != STATUS_NO_SPACE)
        return status;
    for (size_t i = 0; i < store->volume_count; i++) {
        if (store->volumes[i])
            discard_for_host(store->volumes[i], task);
    }
    return seal(store, task);
}
