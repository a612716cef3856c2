/*
 * Copying a record file cell by cell, which keeps its numbers and chains and leaves it compact.
 *
 * Between the two files a cell is the sizes of its key (2) and value (4), the key and the value.
 */
#include "record_file.h"

#include "bfs/files/attributes.h"

#define PART_SIZE  (256 * KIB)
#define SIZES_SIZE 6

struct gathering {
    struct keyed_visitor visitor;
    const struct record_file *rfile;
    struct bfs_copy *copy;
    enum status status;
};

/* Leaves out the cells of dropped groups and, unless the copy keeps groups, all chain cells. */
static bool is_wanted(const struct gathering *gathering, struct span key)
{
    const struct record_file *rfile = gathering->rfile;
    struct key_buffer prefix;

    if (key.size == 0 || key.data[0] != FOSM_CALLER_PREFIX)
        return true;
    for (size_t i = 0; i <= rfile->group_count && gathering->copy->keeps_groups; i++) {
        chain_cell_key(&prefix, i < rfile->group_count ? rfile->groups[i].number : GROUP_OF_GROUPS);
        if (span_starts_with(key, key_span(&prefix)))
            return true;
    }
    return false;
}

static bool gather(struct keyed_visitor *visitor, struct span key, struct span value)
{
    struct gathering *gathering = CONTAINER_OF(visitor, struct gathering, visitor);
    struct bfs_copy *copy = gathering->copy;
    const size_t end = copy->size + SIZES_SIZE + key.size + value.size;

    if (!is_wanted(gathering, key))
        return true;
    if (end > copy->capacity && copy->size > 0)
        return false;
    if (end > copy->capacity) {
        free(copy->cells);
        copy->cells = malloc(MAX_OF(end, PART_SIZE));
        copy->capacity = copy->cells ? MAX_OF(end, PART_SIZE) : 0;
    }
    if (!copy->cells) {
        gathering->status = STATUS_NO_MEMORY;
        return false;
    }

    uint8_t *at = copy->cells + copy->size;

    put_le16(at, (uint16_t)key.size);
    put_le32(at + 2, (uint32_t)value.size);
    span_copy(span_copy(at + SIZES_SIZE, key), value);
    copy->size = end;
    key_set(&copy->last, key);
    return true;
}

enum status bfs_copy_out(struct bfs_task *task, struct bfs_file *file, struct bfs_copy *copy)
{
    const struct key_buffer after = copy->last;
    struct record_file rfile;
    struct gathering gathering = {{gather}, &rfile, copy, STATUS_OK};
    struct keyed_request request = {KEYED_SCAN, key_span(&after), .start = KEYED_AFTER,
                                    .visitor = &gathering.visitor};

    copy->size = 0;
    TRY(record_file_open(&rfile, task, file));
    copy->organization = rfile.records.definition.organization;
    if (copy->fill == 0)
        copy->fill = rfile.records.definition.fill;
    TRY(fosm_keyed(task->fosm, file->contents, &request));
    return gathering.status;
}

enum status bfs_copy_in(struct bfs_task *task, struct bfs_file *file, const struct bfs_copy *copy)
{
    struct fosm_records records;

    TRY(file_stamp(task, file, ALTER_CONTENTS));
    if (!bfs_has_records(file))
        fosm_organize(task->fosm, file->contents, copy->organization);
    for (const uint8_t *at = copy->cells; at < copy->cells + copy->size;) {
        const struct span key = {at + SIZES_SIZE, get_le16(at)};
        const struct span value = {key.data + key.size, get_le32(at + 2)};
        const enum status status =
            fosm_keyed(task->fosm, file->contents,
                       &(struct keyed_request){KEYED_INSERT, key, value, .fill = copy->fill});

        if (status == STATUS_EXISTS)
            return TASK_FAIL(task->task, STATUS_DAMAGED,
                             "damaged: the keys of the tree are out of order");
        TRY(status);
        at = value.data + value.size;
    }
    TRY(fosm_records_begin(task->fosm, file->contents, &records));
    records.is_changed = records.definition.fill != copy->fill;
    records.definition.fill = copy->fill;
    return fosm_records_end(&records);
}
