/* The BFS's part of a repair: keyed files with damaged pages, and what accounts have used. */
#include "bfs/auxiliary.h"
#include "bfs/avdf.h"
#include "bfs/create.h"
#include "bfs/describe.h"
#include "bfs/file_latch.h"
#include "bfs/vdf.h"
#include "bfs/volume_table.h"

/* ---- Keyed files ---- */

/* Holds the next record of a scan. */
struct cursor {
    struct keyed_visitor visitor;
    struct key_buffer key;
    size_t size;
    bool has_record;
    uint8_t value[XATTR_VALUE_BYTES_MAX]; /* no directory or auxiliary file has a longer one */
};

static bool skip_record(struct keyed_visitor *visitor, struct span key, struct span value)
{
    (void)visitor;
    (void)key;
    (void)value;
    return true;
}

static bool take_record(struct keyed_visitor *visitor, struct span key, struct span value)
{
    struct cursor *cursor = CONTAINER_OF(visitor, struct cursor, visitor);

    /* Only a forged volume has keys out of order, which would make the copy go round for ever. */
    if (value.size > sizeof cursor->value || span_compare(key, key_span(&cursor->key)) <= 0)
        return true;
    key_set(&cursor->key, key);
    span_copy(cursor->value, value);
    cursor->size = value.size;
    cursor->has_record = true;
    return false;
}

static enum status copy_readable(struct bfs_task *task, struct fosm_file *from,
                                 struct fosm_file *to, struct cursor *cursor)
{
    for (;;) {
        const struct key_buffer last = cursor->key;
        struct keyed_request scan = {KEYED_SCAN, key_span(&last), .start = KEYED_AFTER,
                                     .visitor = &cursor->visitor, .skips_damage = true};

        cursor->has_record = false;
        TRY(fosm_keyed(task->fosm, from, &scan));
        if (!cursor->has_record)
            return STATUS_OK;
        TRY(fosm_keyed(task->fosm, to,
                       &(struct keyed_request){KEYED_STORE, key_span(&cursor->key),
                                               .value = {cursor->value, cursor->size}}));
    }
}

/* Gives an exclusively latched file a new B+tree. The old one goes to an orphan, which is freed. */
static enum status replace_tree(struct bfs_task *task, struct bfs_file *file)
{
    struct bfs_file *copy;

    TRY(file_touch(task, file));
    TRY(file_create_beside(task, file, FILE_REGULAR, ORGANIZATION_KEYED, &copy));
    fosm_write_twice(copy->contents, file_needs_twins(file));

    struct cursor *cursor = calloc(1, sizeof *cursor);

    if (!cursor)
        return STATUS_NO_MEMORY;
    cursor->visitor.visit = take_record;

    const enum status status = copy_readable(task, file->contents, copy->contents, cursor);

    free(cursor);
    TRY(status);
    fosm_swap(task->fosm, file->contents, copy->contents);
    return STATUS_OK;
}

static enum status mend_tree(struct bfs_task *task, struct bfs_file *file, bool *has_mended)
{
    struct keyed_request scan = {KEYED_SCAN, .start = KEYED_FROM,
                                 .visitor = &(struct keyed_visitor){skip_record},
                                 .skips_damage = true};

    TRY(fosm_keyed(task->fosm, file->contents, &scan));
    *has_mended = scan.has_skipped;
    return scan.has_skipped ? replace_tree(task, file) : STATUS_OK;
}

static enum status mend_auxiliary(struct bfs_task *task, struct bfs_file *file,
                                  enum auxiliary which, bool *has_mended)
{
    struct bfs_file *auxiliary;
    enum status status = auxiliary_pin(task, file, which, &auxiliary);

    *has_mended = status == STATUS_DAMAGED;
    if (*has_mended)
        return auxiliary_drop(task, file, which);
    if (status != STATUS_OK || !auxiliary)
        return status;
    avdf_unpin(task->bfs, auxiliary);
    TRY(file_latch_index(task, file->volume->number, file->descriptor.auxiliaries[which],
                         &auxiliary));
    TRY(mend_tree(task, auxiliary, has_mended));
    return fosm_file_info(auxiliary->contents).entries == 0 ? auxiliary_drop(task, file, which)
                                                            : STATUS_OK;
}

enum status bfs_drop_damage(struct bfs_task *task, struct bfs_file *file, struct bfs_losses *losses)
{
    *losses = (struct bfs_losses){0};
    bfs_will_free(task);
    if (file->descriptor.type == FILE_DIRECTORY)
        TRY(mend_tree(task, file, &losses->entries));
    TRY(mend_auxiliary(task, file, AUXILIARY_RIGHTS, &losses->grants));
    return mend_auxiliary(task, file, AUXILIARY_XATTRS, &losses->xattrs);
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
    TRY(file_touch(task, account));
    account->descriptor.balance.used = used;
    return STATUS_OK;
}
