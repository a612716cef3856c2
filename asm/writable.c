/* Whether a store takes changes. It stops after a failure that leaves core and device apart. */
#include "asm/writable.h"

enum status asm_check_writable(struct asm_store *store, struct task *task)
{
    if (store->options.read_only)
        return STATUS_READ_ONLY;
    if (store->failed)
        return TASK_FAIL(task, STATUS_IO,
                         "a commit failed, so the store takes no changes until pentad is "
                         "restarted (%s)",
                         store->failure);
    return STATUS_OK;
}

enum status asm_check_volume(struct asm_volume *volume, struct task *task)
{
    TRY(asm_check_writable(volume->store, task));
    return dsm_check_writable(volume->drive, task);
}

enum status store_stop_if_failed(struct asm_store *store, struct task *task, enum status status)
{
    if (status != STATUS_OK) {
        snprintf(store->failure, sizeof store->failure, "%s", task_cause(task, status));
        store->failed = true;
    }
    return status;
}
