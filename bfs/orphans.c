/*
 * The end of a changing attempt: freeing the files that it left without links, and charging owners.
 *
 * A bulky file is freed a part at a time. Until it is gone it is an orphan in the VDF's map, as is
 * a file that is open without links, so a crash leaves nothing that the next start does not free.
 */
#include "state.h"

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

static enum status free_if_unused(struct bfs_task *task, struct bfs_file *file)
{
    if (standing_of(&file->descriptor) != STANDING_ORPHAN || is_open(task->bfs, file))
        return STATUS_OK;
    TRY(fosm_free_some(task->fosm, file->contents));
    if (fosm_file_info(file->contents).length > 0) {
        /* Should there be more, the next start frees them. */
        if (task->orphan_count < TASK_ORPHANS_MAX)
            task->orphans[task->orphan_count++] = bfs_id(file);
        return STATUS_OK;
    }
    for (enum companion which = 0; which < COMPANION_COUNT; which++)
        TRY(companion_drop(task, file, which));
    disable_enter(&task->bfs->disable);
    file->descriptor = (struct descriptor){0};
    disable_leave(&task->bfs->disable);
    return STATUS_OK;
}

/* What an attempt costs one owner. None deals with more: a link's file has one owner, too. */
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
        return STATUS_OK; /* this very attempt has closed it */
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

enum status settle(struct bfs_task *task)
{
    struct bill bill = {0};

    if (task->must_free && !task->freeing && task->altered && !list_is_empty(&task->claims))
        return TASK_FAIL(task->task, STATUS_NO_SPACE,
                         "no space left, on a volume or its host, for the changes that wait");
    /* Not LIST_EACH: freeing a file adds its companions to the claims. */
    for (struct list *link = task->claims.next; link != &task->claims; link = link->next) {
        struct bfs_file *file = CONTAINER_OF(link, struct bfs_file, claimed);
        if (!file->touched)
            continue;
        TRY(free_if_unused(task, file));
        TRY(vdf_prepare_standing(task, file));
        add_to_bill(&bill, file);
    }
    TRY(fosm_confirm(task->fosm));
    return charge(task, bill);
}

static enum status shed_once(struct bfs_task *task, struct file_id id)
{
    struct bfs_file *file;

    bfs_will_free(task);
    TRY(bfs_latch_exclusive(task, id, &file));
    return file->descriptor.links == 0 ? claim_touch(task, file) : STATUS_OK;
}

void settle_orphan(struct bfs_task *task, struct file_id id)
{
    enum status status;

    task->shedding = true;
    do {
        status = STATUS_AGAIN;
        while (bfs_transact(task, BFS_TO_CHANGE, 0, &status))
            status = shed_once(task, id);
    } while (status == STATUS_OK && task->orphan_count > 0);
    task->shedding = false;
    if (status != STATUS_OK && status != STATUS_STALE_LINK)
        notify(task->bfs->notifier, "a deleted file keeps its space until the next start: %s",
               task_cause(task->task, status));
}

static enum status discard_once(struct bfs_task *task, struct file_id id)
{
    struct bfs_file *draft;

    bfs_will_free(task);
    TRY(bfs_latch_exclusive(task, id, &draft));
    if (draft->descriptor.links > 0)
        return STATUS_OK;
    LIST_EACH (link, &draft->handles)
        CONTAINER_OF(link, struct bfs_handle, link)->pending = ACCESS_NONE;
    return claim_touch(task, draft);
}

static bool next_discard(struct bfs_task *task, struct file_id *id)
{
    disable_enter(&task->bfs->disable);
    const bool found = !list_is_empty(&task->discards);
    if (found) {
        *id = CONTAINER_OF(task->discards.next, struct bfs_handle, discard)->draft;
        list_remove(task->discards.next);
    }
    disable_leave(&task->bfs->disable);
    return found;
}

/* A draft that this fails to free goes when it is closed. */
void settle_drafts(struct bfs_task *task)
{
    struct file_id id;

    task->has_discards = false;
    while (next_discard(task, &id)) {
        enum status status = STATUS_AGAIN;

        while (bfs_transact(task, BFS_TO_CHANGE, 0, &status))
            status = discard_once(task, id);
    }
}

static enum status free_next_orphan(struct bfs_task *task, struct volume *volume, uint64_t *index)
{
    struct bfs_file *file;

    TRY(vdf_seek(task, volume, STANDING_ORPHAN, index));
    if (*index == UINT64_MAX)
        return STATUS_OK;
    TRY(avdf_pin(task, volume->number, (uint32_t)*index, &file));

    disable_enter(&task->bfs->disable);
    const struct file_id id = bfs_id(file);
    avdf_unpin_within(task->bfs, file);
    disable_leave(&task->bfs->disable);
    settle_orphan(task, id);
    return STATUS_OK;
}

/* Damage that hides an orphan costs its space, but not that of the others. */
static enum status free_orphans(struct bfs_task *task, struct volume *volume)
{
    bool warned = false;

    disable_enter(&task->bfs->disable);
    uint64_t left = volume->orphans;
    disable_leave(&task->bfs->disable);

    for (uint64_t index = 0; left > 0 && index != UINT64_MAX;) {
        index++;

        const enum status status = free_next_orphan(task, volume, &index);
        if (status != STATUS_DAMAGED) {
            TRY(status);
            left--;
        } else if (!warned) {
            notify(task->bfs->notifier, "a deleted file may keep its space: %s",
                   task_cause(task->task, status));
            warned = true;
        }
    }
    return STATUS_OK;
}

enum status settle_volume(struct bfs *bfs, struct task *task, struct volume *volume)
{
    struct bfs_task *own;

    if (bfs->read_only)
        return STATUS_OK;
    TRY(bfs_task_new(bfs, task, &own));

    const enum status status = free_orphans(own, volume);

    bfs_task_free(own);
    return status;
}
