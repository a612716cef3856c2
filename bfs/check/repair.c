/* The BFS's part of a repair: keyed files with damaged pages, and what accounts have used. */
#include "bfs/state.h"

/* ---- Keyed files ---- */

/* Takes one record out of a scan. */
struct catch
{
    struct keyed_visitor visitor;
    struct key_buffer key;
    size_t size;
    bool has_record;
    uint8_t value[XATTR_VALUE_BYTES_MAX]; /* no value of a directory or a companion is longer */
};

static bool pass_record(struct keyed_visitor *visitor, struct span key, struct span value)
{
    (void)visitor;
    (void)key;
    (void)value;
    return true;
}

static bool catch_record(struct keyed_visitor *visitor, struct span key, struct span value)
{
    struct catch *catch = CONTAINER_OF(visitor, struct catch, visitor);

    /* Only a forged volume has keys out of order, which would make the copy go round for ever. */
    if (value.size > sizeof catch->value || span_compare(key, key_span(&catch->key)) <= 0)
        return true;
    key_set(&catch->key, key);
    span_copy(catch->value, value);
    catch->size = value.size;
    catch->has_record = true;
    return false;
}

static enum status copy_readable(struct bfs_task *task, struct fosm_file *from,
                                 struct fosm_file *to, struct catch *catch)
{
    for (;;) {
        const struct key_buffer last = catch->key;
        struct keyed_request scan = {KEYED_SCAN, key_span(&last), .start = KEYED_AFTER,
                                     .visitor = &catch->visitor, .skips_damage = true};

        catch->has_record = false;
        TRY(fosm_keyed(task->fosm, from, &scan));
        if (!catch->has_record)
            return STATUS_OK;
        TRY(fosm_keyed(task->fosm, to,
                       &(struct keyed_request){KEYED_STORE, key_span(&catch->key),
                                               .value = {catch->value, catch->size}}));
    }
}

/* Gives a claimed file a new tree. The old one goes to a file without links, which is freed. */
static enum status replace_tree(struct bfs_task *task, struct bfs_file *file)
{
    struct bfs_file *copy;

    TRY(claim_touch(task, file));
    TRY(file_create_beside(task, file, FILE_REGULAR, ORGANIZATION_KEYED, &copy));
    fosm_write_twice(copy->contents, file_needs_twins(file));

    struct catch *catch = calloc(1, sizeof *catch);

    if (!catch)
        return STATUS_NO_MEMORY;
    catch->visitor.visit = catch_record;

    const enum status status = copy_readable(task, file->contents, copy->contents, catch);

    free(catch);
    TRY(status);
    fosm_swap(task->fosm, file->contents, copy->contents);
    return STATUS_OK;
}

static enum status mend_tree(struct bfs_task *task, struct bfs_file *file, bool *has_mended)
{
    struct keyed_request scan = {KEYED_SCAN, .start = KEYED_FROM,
                                 .visitor = &(struct keyed_visitor){pass_record},
                                 .skips_damage = true};

    TRY(fosm_keyed(task->fosm, file->contents, &scan));
    *has_mended = scan.has_skipped;
    return scan.has_skipped ? replace_tree(task, file) : STATUS_OK;
}

static enum status mend_companion(struct bfs_task *task, struct bfs_file *file,
                                  enum companion which, bool *has_mended)
{
    struct bfs_file *companion;
    enum status status = companion_pin(task, file, which, &companion);

    *has_mended = status == STATUS_DAMAGED;
    if (*has_mended)
        return companion_drop(task, file, which);
    if (status != STATUS_OK || !companion)
        return status;
    avdf_unpin(task->bfs, companion);
    TRY(claim_index(task, file->volume->number, file->descriptor.companions[which], &companion));
    TRY(mend_tree(task, companion, has_mended));
    return fosm_file_info(companion->contents).entries == 0 ? companion_drop(task, file, which)
                                                            : STATUS_OK;
}

enum status bfs_drop_damage(struct bfs_task *task, struct bfs_file *file, struct bfs_losses *losses)
{
    *losses = (struct bfs_losses){0};
    bfs_will_free(task);
    if (file->descriptor.type == FILE_DIRECTORY)
        TRY(mend_tree(task, file, &losses->entries));
    TRY(mend_companion(task, file, COMPANION_RIGHTS, &losses->grants));
    return mend_companion(task, file, COMPANION_XATTRS, &losses->xattrs);
}

/* ---- Accounts ---- */

static enum status add_costs(struct bfs_task *task, struct volume *volume)
{
    const uint64_t end = vdf_end(task, volume);

    for (uint64_t index = 1; index < end;) {
        struct bfs_file *file;
        const enum status status = avdf_pin(task, volume->number, (uint32_t)index, &file);

        if (status == STATUS_DAMAGED) {
            index = vdf_skip_damage(task, volume, index);
            continue;
        }
        TRY(status);

        uint64_t *cost = counts_at(&task->bfs->costs_found, file->descriptor.owner);

        if (cost)
            *cost += bfs_cost(file);
        avdf_unpin(task->bfs, file);
        if (!cost)
            return STATUS_NO_MEMORY;
        index = vdf_next(task, volume, index);
    }
    return STATUS_OK;
}

enum status bfs_count_costs(struct bfs_task *task)
{
    counts_clear(&task->bfs->costs_found);
    for (uint16_t number = 0; number < task->bfs->volume_count; number++) {
        TRY(volume_check(task->bfs, task->task, number));
        TRY(add_costs(task, &task->bfs->volumes[number]));
    }
    return STATUS_OK;
}

enum status bfs_correct_balance(struct bfs_task *task, struct bfs_file *account)
{
    const uint64_t used = counts_get(&task->bfs->costs_found, account->index);

    assert(account->descriptor.type == FILE_ACCOUNT);
    if (account->descriptor.balance.used == used)
        return STATUS_OK;
    bfs_will_free(task);
    TRY(claim_touch(task, account));
    account->descriptor.balance.used = used;
    return STATUS_OK;
}
