/*
 * The last step of a changing transaction that has succeeded: freeing the files that it left
 * without links, and charging their owner. If this step fails, the transaction is undone.
 */
#include "finish.h"

#include "auxiliary.h"
#include "avdf.h"
#include "bases.h"
#include "vdf.h"

#include <inttypes.h>

static bool is_open(struct bfs *bfs, const struct bfs_file *file)
{
    bool open = false;

    disable_enter(&bfs->disable);
    for (struct list *link = file->handles.next; link != &file->handles && !open; link = link->next)
        open = CONTAINER_OF(link, struct bfs_handle, link)->pending != ACCESS_NONE;
    disable_leave(&bfs->disable);
    return open;
}

/* If the list is full, the next start frees the file. */
static void free_later(struct bfs_task *task, const struct bfs_file *file)
{
    if (task->orphan_count < TASK_ORPHANS_MAX)
        task->orphans[task->orphan_count++] = bfs_id(file);
}

static enum status free_if_unused(struct bfs_task *task, struct bfs_file *file)
{
    if (index_state_of(&file->descriptor) != INDEX_ORPHAN || is_open(task->bfs, file))
        return STATUS_OK;
    if (file->descriptor.links == 0)
        TRY(fosm_free_some(task->fosm, file->contents));
    if (file->descriptor.links > 0 || fosm_file_info(file->contents).length > 0) {
        free_later(task, file);
        return STATUS_OK;
    }
    for (enum auxiliary which = 0; which < AUXILIARY_COUNT; which++)
        TRY(auxiliary_drop(task, file, which));
    disable_enter(&task->bfs->disable);
    file->descriptor = (struct descriptor){0};
    disable_leave(&task->bfs->disable);
    return STATUS_OK;
}

/*
 * Bases first get their new users, so that none is freed as it passes from one file to another.
 * Not LIST_EACH: a file puts its auxiliary files and bases at the end of the list.
 */
static enum status free_unused(struct bfs_task *task)
{
    for (int pass = 0; pass < 2; pass++) {
        for (struct list *at = task->exclusive.next; at != &task->exclusive; at = at->next) {
            struct bfs_file *file = CONTAINER_OF(at, struct bfs_file, latched);

            if (file->touched && pass == 1)
                TRY(free_if_unused(task, file));
            if (file->touched)
                TRY(base_recount(task, file));
        }
    }
    return STATUS_OK;
}

/* What a transaction costs an owner. No transaction changes the files of two owners. */
struct bill {
    uint32_t owner;
    int64_t bytes;
};

static void add_to_bill(struct bill *bill, const struct bfs_file *file)
{
    const uint32_t owner =
        file->descriptor.type == FILE_FREE ? file->before.owner : file->descriptor.owner;
    const int64_t bytes = (int64_t)(bfs_cost(file) - file->cost_before);

    if (owner == 0 || bytes == 0)
        return;
    /* Only a forged volume has one user's file in another's directory. */
    if (bill->owner == 0 || bill->owner == owner)
        *bill = (struct bill){owner, bill->bytes + bytes};
}

static enum status debit(struct bfs_task *task, struct descriptor *account, int64_t bytes)
{
    struct bfs_balance *balance = &account->balance;

    if (account->type != FILE_ACCOUNT)
        return STATUS_OK; /* this transaction has deleted the account */
    if (bytes > 0 && !task->freeing && !task->waives_quota && balance->quota != 0 &&
        balance->used + (uint64_t)bytes > balance->quota)
        return TASK_FAIL(task->task, STATUS_QUOTA,
                         "over the owner's quota of %" PRIu64 " bytes (%" PRIu64 " are in use)",
                         balance->quota, balance->used);
    balance->used += (uint64_t)bytes;
    return STATUS_OK;
}

static enum status charge(struct bfs_task *task, struct bill bill)
{
    struct bfs_file *account;

    if (bill.bytes == 0)
        return STATUS_OK;
    TRY(avdf_pin(task, 0, bill.owner, &account));

    enum status status = avdf_make_dirty(task, account);
    disable_enter(&task->bfs->disable);
    if (status == STATUS_OK)
        status = debit(task, &account->descriptor, bill.bytes);
    avdf_unpin_within(task->bfs, account);
    disable_leave(&task->bfs->disable);
    return status;
}

enum status finish_changes(struct bfs_task *task)
{
    struct bill bill = {0};

    if (task->must_free && !task->freeing && task->altered && !list_is_empty(&task->exclusive))
        return TASK_FAIL(task->task, STATUS_NO_SPACE,
                         "no space left, on a volume or its host, for the changes that wait");
    TRY(free_unused(task));
    LIST_EACH (link, &task->exclusive) {
        struct bfs_file *file = CONTAINER_OF(link, struct bfs_file, latched);
        if (!file->touched)
            continue;
        TRY(vdf_prepare_state(task, file));
        add_to_bill(&bill, file);
    }
    TRY(fosm_confirm(task->fosm));
    return charge(task, bill);
}
